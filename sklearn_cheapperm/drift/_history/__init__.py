"""Step 3 for data that always moves: compare a period with how periods usually move.

Each folder builds on those before it.

- `sums` is what is kept of a period: sums of all its rows, which merge in any order.
- `time` says which period a row is in, and whether a period has come whole.
- `judging` sets a period against those before it, ranks it, and keeps track of incidents.
- `defects` has the rules for what pipelines do, and the world does not.
- `output` turns a judgement into a result, and into evidence for the accounts.

`learning` decides in `fit` how tables are summed, and `intake` sums them. `history` holds the
periods and the user's decisions. All else follows from those in the order of time, so a period that
is sent again is replayed with all after it. `review` takes one batch through these steps, and
`upgrade` converts what release 0.3.0 stored.
"""
