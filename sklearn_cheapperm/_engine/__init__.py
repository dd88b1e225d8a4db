"""The numerical engine. It knows nothing of estimators.

Data flows one way, and each folder is one step::

    kernels, features    what is measured of a pair of rows, or of a row
    sums                 those values, added up over bins
    schemes              which rows share a bin, and how bins may move
    statistics           from the sums and an arrangement of the bins, to values
    verdict              the one permutation loop, and from its values to a p-value

`pieces` cuts any of the sums into parts, and `parallel` runs them. Only the first two steps
read rows. What follows needs the statistic alone, whose size does not depend on their number.
"""
