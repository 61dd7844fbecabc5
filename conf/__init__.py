"""The settings, as Hydra configs."""
