# A class of your own. Setting model._target_ chooses this.
_target_: ???
