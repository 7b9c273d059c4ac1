// What the theme and the style sheet cannot do alone.
document.addEventListener("DOMContentLoaded", () => {
  "use strict";

  // CSS cannot tell a paragraph that starts in bold from one with a bold word further on.
  for (const paragraph of document.querySelectorAll("div.cell + p")) {
    if (paragraph.firstChild?.nodeName === "STRONG") paragraph.classList.add("echo-caption");
  }

  for (const cell of document.querySelectorAll(".echo-table td")) {
    const length = cell.textContent.length;
    if (length <= 16) cell.classList.add("echo-short");
    if (length > 36) cell.classList.add("echo-long");
  }

  // The theme would open the source in a tab.
  for (const link of document.querySelectorAll("a.btn-download-source-button")) {
    link.download = "";
    link.removeAttribute("target");
  }
});

// The search fetches each page that it finds to quote from it, which file:// forbids.
if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
