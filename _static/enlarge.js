// A figure opens over the page, in its wide form. On a phone it scrolls and zooms there.
document.addEventListener("DOMContentLoaded", () => {
  "use strict";
  const figures = document.querySelectorAll("article.bd-article img:not(a img)");
  if (!figures.length) return;

  const dialog = document.createElement("dialog");
  dialog.className = "echo-enlarged";
  dialog.ariaLabel = "Enlarged figure";
  dialog.innerHTML = '<button type="button">Close</button><div tabindex="0"></div>';
  dialog.addEventListener("click", () => dialog.close());
  document.body.append(dialog);

  for (const figure of figures) {
    const button = document.createElement("button");
    Object.assign(button, { type: "button", className: "echo-enlarge", title: "Enlarge the figure" });
    button.ariaHasPopup = "dialog";
    const picture = figure.closest("picture") ?? figure;
    picture.replaceWith(button);
    button.append(picture);
    button.addEventListener("click", () => {
      dialog.lastChild.replaceChildren(Object.assign(new Image(), { src: figure.src, alt: figure.alt }));
      dialog.showModal();
    });
  }
});
