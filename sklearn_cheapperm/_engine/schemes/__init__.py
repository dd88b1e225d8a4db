"""Groups of permutations of bins, and the layouts of rows that go with them."""
