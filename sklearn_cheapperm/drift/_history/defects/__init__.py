"""Defects: what pipelines do to a table, and the world does not.

They need no rank, so they are found with a short history too. `norms` says what is usual for each
column, in the table and in each segment, and a `Case` holds all that is known of one period. The
rules are in `of_rows` and `of_columns`, and `kinds` lists them.
"""
