"""The user's fitted model, where a detector is given one.

`model` says what it takes and what it should have said. `rows` keeps a bounded sample of rows as
the user gave them, and `scoring` calls the model once on such rows and scores any part of them.
`checks` refuses a model that cannot be scored, and warns of one whose `training` held those rows.
"""
