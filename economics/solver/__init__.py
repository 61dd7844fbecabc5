"""This package states and solves the optimisation problems behind the contracts."""
