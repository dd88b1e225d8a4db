"""Columns with a memory or a trend, whose rows a permutation test must not take as they are.

A *track* is one number for each row or period, such as a column's level or its spread. Its *course*
is a smooth trend, some breaks, and autoregressive noise. `autoregression` and `course` fit one.
`choice` finds the course that explains a track best, beside the `staircase` of independent rows,
and `breaks` says how sure each break is. `seasons` and `stuck` find what would mislead those.
`points` makes a column's tracks, and `columns` does it all for a whole table.
"""
