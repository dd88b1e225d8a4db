"""Change points. They read and view a table as a detector does, but have no reference.

`memory` first takes any memory and trend out of each column, and finds its breaks. In what is left,
`sharp` finds the changes that are plain within a few rows. Between those, `search` finds the rest
by one `scan` after another. `changes` makes one list of it all.
"""
