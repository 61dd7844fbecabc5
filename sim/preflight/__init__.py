"""What a user is told about a run, and the estimates that this rests on.

`refusals`, `notes_before` and `notes_after` each hold one list of `rules`.
"""
