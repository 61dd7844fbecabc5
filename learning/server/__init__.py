"""A model that takes updates in: its weights, the models in flight, its audit and aggregator."""
