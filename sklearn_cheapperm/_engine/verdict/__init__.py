"""From a statistic to its permuted values, and from those to a result."""
