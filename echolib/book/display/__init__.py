"""How the book shows things: tables, figures and sliders."""
