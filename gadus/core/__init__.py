"""Errors, settings, random numbers and plug-ins: what every other package uses."""
