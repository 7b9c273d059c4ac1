"""Planning an echo experiment, and reading and fitting its record."""
