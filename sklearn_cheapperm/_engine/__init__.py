"""The numerical engine. It knows nothing of estimators.

Data flows one way::

    layout of rows in bins     bins, swaps, ladder, stream, runs
    sums over bins             pair_sums, line_sums, feature_sums, swap_sums, swap_features
    a statistic of the sums    discrepancy, location, polynomial, dependence
    its permuted values        permutation
    the verdict                ranking, result

`parallel` runs the pieces of any of those sums.
Everything up to the statistic happens in `fit` and reads the rows. What follows needs
only the statistic object, whose size does not depend on the number of rows.
"""
