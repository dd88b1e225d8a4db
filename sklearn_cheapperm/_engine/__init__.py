"""The numerical engine. It knows nothing of estimators.

Data flows one way::

    layout of rows in bins     bins, swaps, ladder, runs
    sums over bins             pair_sums, feature_sums, swap_sums   (by way of parallel)
    a statistic of the sums    discrepancy, location, polynomial, dependence
    its permuted values        permutation
    the verdict                ranking, result

Everything up to the statistic happens in `fit` and reads the rows. What follows needs
only the statistic object, whose size does not depend on the number of rows.
"""
