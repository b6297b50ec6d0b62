"""The report that compares fits."""
