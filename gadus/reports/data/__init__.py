"""The report of a stock's data."""
