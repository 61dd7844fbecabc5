"""What every part of this package uses: its settings, its error, and random numbers."""
