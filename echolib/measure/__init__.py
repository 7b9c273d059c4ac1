"""Planning an echo experiment, and fitting its records."""
