"""How local steps are executed: one vehicle at a time, or many in a stack."""
