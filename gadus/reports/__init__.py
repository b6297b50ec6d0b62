"""Figures, tables and HTML pages, made from stored results."""
