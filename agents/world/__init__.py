"""The fleet in simulated time: where it drives, what it logs, and the quality of those logs."""
