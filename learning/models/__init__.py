"""The paper's network, a user's own model, and the saved model."""
