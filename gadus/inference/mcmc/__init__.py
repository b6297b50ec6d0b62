"""Sampling by NUTS, and the checks of its chains."""
