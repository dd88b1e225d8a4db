"""From what the user names to kernel values.

A `Kernel` is small and is kept on a fitted estimator. Binding it to rows gives a `Gram`, a view
of the n x n matrix that computes any tile on demand and knows the quickest way to sum itself.
"""
