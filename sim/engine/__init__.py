"""Running one simulation from its settings to its folder, and launching many."""
