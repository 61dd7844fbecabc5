"""Speed, measured side by side. Run with `make bench`."""
