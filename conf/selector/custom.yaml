# A class of your own. Writing selector=module.Class chooses this.
_target_: ???
