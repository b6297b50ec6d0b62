"""Simulation testing of fish stock assessments, and management strategy evaluation."""
