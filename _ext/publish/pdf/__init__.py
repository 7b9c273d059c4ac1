"""Print the built book as one PDF: `make pdf`.

Chromium prints each page of the site once its formulas and sliders are drawn (`printing`). The
prints are then bound behind a title page and contents, with their links led inside (`binding`).
"""

NAME = "echoes.pdf"
# `edition` leaves this in each page. It becomes a link only once the PDF has been made from them.
PLACE_OF_LINK = "<!-- link to the PDF -->"
