"""Files to tables. A parser is told how a file is written, but never what is wanted of it."""
