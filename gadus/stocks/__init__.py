"""Stocks, their surveys, and the files they come from."""
