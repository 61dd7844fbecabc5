# A class of your own. Setting mobility._target_ chooses this.
_target_: ???
