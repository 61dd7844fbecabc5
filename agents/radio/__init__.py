"""How a vehicle's work goes over a channel: transfers, cover, the cells' load and energy.

A new model of rates is a channel, and goes in `agents.channels`.
"""
