"""Step 3: compare a batch with one fixed reference, by a permutation test.

`split` sets rows aside to learn from, and `sample` keeps what is needed of the rest. A `design`
says which rows may trade places: `independent_rows` or `grouped_rows`. `baseline` holds all that.
A `comparison` runs the test, `effects` sizes the change, and `evidence` hands it to the accounts.
`model_tests` adds the tests of a model's predictions and score.
"""
