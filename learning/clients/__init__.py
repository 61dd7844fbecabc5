"""What one vehicle does with a model, and what it remembers."""
