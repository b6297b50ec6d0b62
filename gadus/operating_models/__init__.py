"""The truth, and the data drawn from it."""
