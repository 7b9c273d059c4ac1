// What the theme and the style sheet cannot do alone.
document.addEventListener("DOMContentLoaded", () => {
  "use strict";

  // CSS cannot tell a paragraph that starts in bold from one with a bold word further on.
  for (const paragraph of document.querySelectorAll("div.cell + p")) {
    if (paragraph.firstChild?.nodeName === "STRONG") paragraph.classList.add("echo-caption");
  }

  // A sentence needs room to wrap, and a number or a short label must not wrap at all.
  for (const cell of document.querySelectorAll(".echo-table td")) {
    const text = cell.textContent;
    if (text.length <= (/[a-z]{3}/.test(text) ? 10 : 16)) cell.classList.add("echo-short");
    if (text.length > 44) cell.classList.add("echo-sentence");
    cell.dataset.column = cell.closest("table").rows[0].cells[cell.cellIndex]?.textContent ?? "";
  }

  // A table links to a notebook, so that the link works in JupyterLab. Here it means the page.
  for (const link of document.querySelectorAll(".echo-table a[href*='.ipynb']")) {
    link.setAttribute("href", link.getAttribute("href").replace(".ipynb", ".html"));
  }

  // Keep punctuation on the same line as the formula that it follows.
  for (const math of document.querySelectorAll("span.math")) {
    const next = math.nextSibling;
    if (next?.nodeType !== Node.TEXT_NODE || !/^[.,;:)]/.test(next.data)) continue;
    next.splitText(next.data.match(/^[.,;:)]+/)[0].length);
    const both = Object.assign(document.createElement("span"), { className: "echo-unbroken" });
    math.replaceWith(both);
    both.append(math, next);
  }

  // Save the source that _ext/embedded_download.py put in the link. Its text is the suffix.
  for (const link of document.querySelectorAll("a.btn-download-source-button")) {
    link.download = DOCUMENTATION_OPTIONS.pagename.split("/").pop() + link.textContent.trim();
    link.removeAttribute("target");
  }
});

// The search fetches each page that it finds to quote from it, which file:// forbids.
if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
