# A class of your own. Writing aggregator=module.Class chooses this.
_target_: ???
