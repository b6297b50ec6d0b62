"""Simulation tests: estimators fitted to data whose truth is known, and their grades."""
