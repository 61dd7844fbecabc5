# Setting aggregator._target_ to a class of your own chooses this file.
_target_: ???
