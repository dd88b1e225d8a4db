"""From a period's sums to its incidents.

A *summary* is one number of a period, such as a column's share of missing values. The `catalogue`
lists them, and `numbers`, `categories`, `segments` and `whole_table` measure them. `expectations`
subtracts what earlier periods predict, and `movement` says how large such residuals usually are.
`surprise` sets the one against the other, and ranks the period. `incidents` follows what is wrong
from one period to the next.
"""
