"""What one vehicle does with a model, and what it remembers.

A new client method is one file beside `standard`, with the interface that `base` defines.
"""
