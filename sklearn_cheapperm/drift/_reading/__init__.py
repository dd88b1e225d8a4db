"""Step 1: from the user's table to a matrix of values, for references and batches alike.

A *codec* is learned from rows that are never tested. It reads a column as one *value* per row: a
number, a time in seconds, or the checksum of a category; NaN is missing. For a kernel it also turns
values into *coordinates*, in which two typical rows lie about sqrt(2) apart.

A new type of column is a codec beside `numbers` and `categories`, which `encoders` chooses.
"""
