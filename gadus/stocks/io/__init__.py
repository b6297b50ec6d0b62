"""Reading and writing the files that stocks come in."""
