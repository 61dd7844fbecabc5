"""What is settled before a run's first round, and what its user is told before and after it.

`notes_before` and `notes_after` list the advice, as the `rules` of a condition and a sentence.
"""
