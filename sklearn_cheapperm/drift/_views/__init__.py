"""Step 2: the ways of looking at encoded rows. Each is learned once, and then fixed.

A view knows nothing of what its rows are compared with. A new one subclasses `FeatureView` in a
file of its own, and gets a name and a share of alpha in `choose`.
"""
