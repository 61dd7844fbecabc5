"""The optimisation problems behind the contracts, and their solvers."""
