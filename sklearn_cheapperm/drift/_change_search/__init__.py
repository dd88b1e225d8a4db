"""Change points. They read and view a table as a detector does, but have no reference.

`scan` tests one interval of a series, and `search` finds all changes by scanning many.
"""
