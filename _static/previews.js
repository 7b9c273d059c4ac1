// Show an equation, or the meaning of a term, beside a link to it: on hover, on focus, or on a first tap.
// _ext/pages puts them into the page as ECHO_EQUATIONS and ECHO_TERMS.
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

  // Return what a link previews: for each thing, its content, and a name and an address to go on to.
  function previewsOf(link) {
    const term = link.pathname.endsWith("/glossary.html") && link.pathname !== location.pathname && ECHO_TERMS[link.hash.slice(1)];
    if (term) {
      link.classList.add("echo-term");
      const content = () => {
        const meaning = create("p", { className: "mathjax_process" });
        meaning.append(create("strong", { textContent: `${term[0]}. ` }), term[1]);
        return meaning;
      };
      return [{ content, name: "the glossary", href: link.href }];
    }
    return Object.entries(ECHO_EQUATIONS)
      .filter(([name]) => link.textContent.includes(name))
      .map(([name, { tex, href }]) => ({ content: () => create("div", { className: "math", textContent: `\\[${tex}\\]` }), name, href }));
  }

  async function show(link, previews, byTouch = false) {
    hide();
    current = link;
    await MathJax.startup.promise;
    if (current !== link) return;
    MathJax.typesetClear([box]);
    box.replaceChildren();
    for (const { content, name, href } of previews) {
      box.append(content());
      if (byTouch) box.append(create("a", { href, textContent: `Go to ${name}` }));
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
    const previews = previewsOf(link);
    if (!previews.length) continue;
    let firstTap = false;
    link.classList.add("echo-mention");
    link.addEventListener("pointerenter", byMouse(() => show(link, previews)));
    link.addEventListener("pointerleave", byMouse(hideSoon));
    link.addEventListener("focus", () => link.matches(":focus-visible") && show(link, previews));
    link.addEventListener("blur", () => box.matches(":hover") || hideSoon());
    link.addEventListener("pointerdown", (event) => {
      firstTap = event.pointerType === "touch" && current !== link;
    });
    link.addEventListener("click", (event) => {
      if (!firstTap) return hide();
      firstTap = false;
      event.preventDefault();
      show(link, previews, true);
    });
  }

  box.addEventListener("pointerenter", () => clearTimeout(timer));
  box.addEventListener("pointerleave", byMouse(hideSoon));
  box.addEventListener("click", (event) => event.target.closest("a") && hide());
  addEventListener("keydown", (event) => event.key === "Escape" && hide());
  addEventListener("pointerdown", ({ target }) => box.contains(target) || current?.contains(target) || hide());
  addEventListener("scroll", () => current && place(), { capture: true, passive: true });
});
