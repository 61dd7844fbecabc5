# A class of your own. Setting trainer._target_ chooses this.
_target_: ???
