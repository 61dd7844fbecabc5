"""The models: the paper's network, the handling of a user's own module, and the saved file."""
