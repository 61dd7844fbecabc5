# A class of your own. Writing model=module.Class chooses this.
_target_: ???
