# A class of your own. Setting mechanism._target_ chooses this.
_target_: ???
