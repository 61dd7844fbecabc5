"""Record what a release offers and what it computes, so that later ones can be held to it.

Run this once for each release, with that release's checkout as the current folder:
`python -m tests.release.record tests/stored/release-X.Y [PART ...]`.
"""

import json
import sys
from pathlib import Path

from tests.release.small_runs import figures
from tests.release.surface import exports, hooks, modules, settings, signatures, targets

PARTS = (exports, signatures, modules, hooks, targets, settings, figures)

if __name__ == "__main__":
    folder, *wanted = sys.argv[1:]
    for part in PARTS:
        if part.__name__ in wanted or not wanted:
            rows = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part().items())
            Path(folder, f"{part.__name__}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
