# A class of your own. Writing trainer=module.Class chooses this.
_target_: ???
