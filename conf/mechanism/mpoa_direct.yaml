# The equilibrium with the highest total profit of the vehicles.
_target_: economics.MpoaDirect
