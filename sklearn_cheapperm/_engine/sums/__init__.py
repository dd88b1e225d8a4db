"""Sums over bins. They know the edges of the bins, and nothing of samples or statistics."""
