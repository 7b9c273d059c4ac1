"""What only the chapters need. It changes with the book and is not a stable interface."""
