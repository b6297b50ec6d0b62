"""Clusters, batches and checkpoints. Nothing here knows about fish."""
