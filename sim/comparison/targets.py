"""The round from which a run held its target, for the summary."""

from sim.store.targets import round_held_from as round_held_from
