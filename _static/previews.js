// Show an equation beside a link that mentions it: on hover, on focus, or on a first tap.
// _ext/pages/mentions.py puts the equations into the page as ECHO_EQUATIONS.
document.addEventListener("DOMContentLoaded", () => {
  "use strict";
  const article = document.querySelector("article.bd-article");
  if (!article) return;

  const GRACE = 250; // ms for the pointer to cross from the link to the preview
  const MARGIN = 8; // px kept free around the preview
  const create = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const box = create("div", { id: "echo-preview", role: "tooltip", hidden: true });
  article.append(box);
  let current = null;
  let timer;

  function hide() {
    clearTimeout(timer);
    current?.removeAttribute("aria-describedby");
    current = null;
    box.hidden = true;
  }

  function hideSoon() {
    clearTimeout(timer);
    timer = setTimeout(hide, GRACE);
  }

  function place() {
    const link = current.getBoundingClientRect();
    const { width, height } = box.getBoundingClientRect();
    const room = document.documentElement.clientWidth - width - MARGIN;
    const below = link.bottom + height + 2 * MARGIN < innerHeight || link.top < height;
    box.style.left = `${Math.max(MARGIN, Math.min(link.left + (link.width - width) / 2, room))}px`;
    box.style.top = `${below ? link.bottom + MARGIN : link.top - height - MARGIN}px`;
  }

  async function show(link, labels, byTouch = false) {
    hide();
    current = link;
    await MathJax.startup.promise;
    if (current !== link) return;
    MathJax.typesetClear([box]);
    box.replaceChildren();
    for (const label of labels) {
      const { tex, href } = ECHO_EQUATIONS[label];
      box.append(create("div", { className: "math", textContent: `\\[${tex}\\]` }));
      if (byTouch) box.append(create("a", { href, textContent: `Go to ${label}` }));
    }
    box.hidden = false;
    box.style.visibility = "hidden"; // MathJax measures what is laid out
    await MathJax.typesetPromise([box]);
    if (current !== link) return;
    place();
    box.style.visibility = "";
    link.setAttribute("aria-describedby", box.id);
  }

  const byMouse = (action) => (event) => event.pointerType !== "touch" && action();
  for (const link of article.querySelectorAll("a[href]")) {
    const labels = Object.keys(ECHO_EQUATIONS).filter((label) => link.textContent.includes(label));
    if (!labels.length) continue;
    let firstTap = false;
    link.classList.add("echo-mention");
    link.addEventListener("pointerenter", byMouse(() => show(link, labels)));
    link.addEventListener("pointerleave", byMouse(hideSoon));
    link.addEventListener("focus", () => link.matches(":focus-visible") && show(link, labels));
    link.addEventListener("blur", () => box.matches(":hover") || hideSoon());
    link.addEventListener("pointerdown", (event) => {
      firstTap = event.pointerType === "touch" && current !== link;
    });
    link.addEventListener("click", (event) => {
      if (!firstTap) return hide();
      firstTap = false;
      event.preventDefault();
      show(link, labels, true);
    });
  }

  box.addEventListener("pointerenter", () => clearTimeout(timer));
  box.addEventListener("pointerleave", byMouse(hideSoon));
  box.addEventListener("click", (event) => event.target.closest("a") && hide());
  addEventListener("keydown", (event) => event.key === "Escape" && hide());
  addEventListener("pointerdown", ({ target }) => box.contains(target) || current?.contains(target) || hide());
  addEventListener("scroll", () => current && place(), { capture: true, passive: true });
});
