# A class of your own. Setting selector._target_ chooses this.
_target_: ???
