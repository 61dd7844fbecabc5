# A class of your own. Writing mobility=module.Class chooses this.
_target_: ???
