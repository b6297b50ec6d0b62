"""Projections, harvest rules, advice and its implementation."""
