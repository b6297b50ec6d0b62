"""The report of a simulation test."""
