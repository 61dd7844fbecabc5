"""From the command line to checked settings, and from settings to objects."""
