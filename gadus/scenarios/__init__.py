"""Scenario files, replicates, scores and tuning."""
