"""The run folder: its tables, checkpoints and formats, and opening it again."""
