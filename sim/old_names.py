"""The one table of old names. Each public module of a release imports from wherever it is now.

That also keeps a stored `_target_` resolving. This file imports nothing of ours, so that `maps`,
`economics` and `learning` can run it by its path without depending on `sim`.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "agents.errors": "agents.common.errors",
    "agents.logs": "agents.world.logs",
    "agents.qoi": "agents.world.qoi",
    "agents.settings": "agents.common.settings",
    "agents.sightings": "agents.world.sightings",
    "economics.guard": "economics.agreement",
    "learning.compression": "learning.clients.compression",
    "learning.conduct": "learning.clients.cheating",
    "learning.datasets": "learning.data",
    "learning.datasets.records": "learning.data.records",
    "learning.local": "learning.clients",
    "learning.metrics": "learning",
    "learning.predictor": "learning.models.predictor",
    "learning.records": "learning.data.records",
    "learning.staleness": "learning.server.staleness",
    "learning.trainers": "learning",
    "maps.placing": "maps.accidents",
    "maps.significance": "maps.traffic",
    "maps.stats19": "maps.accidents",
    "maps.table": "maps.io.old_names",
    "maps.tables": "maps.io.old_names",
    "sim.compose": "sim.config.compose",
    "sim.dataset": "sim.datasets",
    "sim.engine.simulation": "sim.simulation",
    "sim.figures.records": "sim.figures.run.record_maps",
    "sim.results": "sim",
    "sim.rows": "sim.store.round_tables",
    "sim.settings": "sim.config.settings",
}


class OldNames:
    """Answers the import of an old name with the module that took its place."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make the empty module that `exec_module` replaces."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


# It goes first, or Python would load a second copy of a moved package's modules.
if not any(type(finder).__name__ == "OldNames" for finder in sys.meta_path):
    sys.meta_path.insert(0, OldNames())
