"""Print the book that is built in the given checkout, and link each of its pages to the PDF."""

import os
import sys
from pathlib import Path

from publish.pdf import NAME, PLACE_OF_LINK, binding, front, printing


def offer(site: Path) -> None:
    for path in site.rglob("*.html"):
        address = Path(os.path.relpath(site / NAME, path.parent)).as_posix()
        link = f'<a class="echo-pdf" href="{address}">The whole book as PDF</a>'
        page = path.read_text(encoding="utf-8")
        if PLACE_OF_LINK in page:
            path.write_text(page.replace(PLACE_OF_LINK, link), encoding="utf-8")


def main(source: Path) -> None:
    site = source / "_build" / "html"
    if not (site / "index.html").exists():
        sys.exit(f"there is no built book in {site}: run `make book` first")
    chapters: list[printing.Printed] = []
    with printing.chromium() as browser:
        for page, part in front.pages_and_parts(source):
            first = 1 + sum(len(chapter.pdf.pages) for chapter in chapters)
            chapters.append(printing.chapter(browser, site / f"{page}.html", part, first))
            print(f"{page}: from page {first}", flush=True)
        opening = printing.plain(browser, front.html(source, chapters))
    book, faults = binding.bind(opening, chapters)
    faults += [f"{chapter.path.name}: {fault}" for chapter in chapters for fault in chapter.faults]
    if faults:
        book.write(draft := source / "_build" / f"faulty-{NAME}")
        sys.exit("\n".join([f"The PDF has faults, which {draft} shows:", *faults]))
    book.write(site / NAME)
    offer(site)
    print(f"{site / NAME} has {len(book.pages)} pages")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
