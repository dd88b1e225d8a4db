"""Confidence intervals, from the same sums over bins as the tests. They are approximate."""
