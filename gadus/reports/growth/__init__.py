"""The report of a growth fit."""
