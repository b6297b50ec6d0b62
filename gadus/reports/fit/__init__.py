"""The report of a stock fit."""
