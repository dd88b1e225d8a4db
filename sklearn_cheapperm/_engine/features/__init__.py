"""Maps from a row to features, whose sums over bins take linear time."""
