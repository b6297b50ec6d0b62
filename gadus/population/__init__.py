"""Cohort arithmetic, per-recruit analysis and reference points."""
