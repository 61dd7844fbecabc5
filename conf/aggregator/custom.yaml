# A class of your own. Setting aggregator._target_ chooses this.
_target_: ???
