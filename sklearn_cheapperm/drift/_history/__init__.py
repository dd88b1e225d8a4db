"""Step 3 for data that always moves: compare a period with how periods usually move.

`calendar` says which period a row is in, and `periods` keeps a bounded sample of each. `summaries`
reduces that to a few hundred numbers, and `expectations` says what earlier periods predict for
them. `surprise` sets the difference against its usual size, and ranks the period. `incidents`
remembers what is wrong. `history` holds it all, `arrivals` sorts out what a batch brings, and
`evidence` hands a verdict to the accounts. With a model, `model_summaries` adds its
predictions and score, and `labelled` finds the rows on which costs are measured.
"""
