"""Step 4: account for a change, in words and plots. These describe; they test nothing.

`explanation` builds the whole from `Findings`, whatever kind of reference those came from. A new
kind of explanation is a file here that reads a `Change`, and that `explanation` calls.
"""
