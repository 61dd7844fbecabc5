# High loss on much data, quickly, with exploration.
_target_: agents.selectors.Oort
exploration: 0.9
exploration_decay: 0.98
least_exploration: 0.2
straggler_penalty: 2
cutoff: 0.95
pacer_window: 20
