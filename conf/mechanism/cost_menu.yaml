# The provider's menu for vehicles with private costs.
_target_: economics.CostMenu
classes: 10
