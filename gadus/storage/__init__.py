"""Files that are written whole or not at all, output folders and stored replicates."""
