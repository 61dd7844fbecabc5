# A class of your own. Writing mechanism=module.Class chooses this.
_target_: ???
