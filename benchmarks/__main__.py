"""`python -m benchmarks [PART ...]` prints a Markdown table. Run it on an idle machine."""

import os
import platform
import sys
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pkgutil import resolve_name

PARTS = {
    "training": "training:measure",
    "contracts": "contracts:measure",
    "world": "world:measure",
    "run": "runs:measure_run",
    "sweep": "runs:measure_sweep",
    "fleets": "runs:measure_fleets",
    "reading": "reading:measure",
}


def main(parts: list[str]) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"{', '.join(sorted(unknown))}: no such part. Choose from {', '.join(PARTS)}.")
    # Before NumPy loads, and for the processes that we start.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}", end=""
    )
    for package in ("torch", "pfl", "numpy", "scipy", "pandas", "simpy"):
        with suppress(PackageNotFoundError):
            print(f", {package} {version(package)}", end="")
    print("\n\n| Work | Measured | Ratio | Target | Met |\n|---|---|---|---|---|", flush=True)
    for part in parts or PARTS:
        for row in resolve_name(f"benchmarks.{PARTS[part]}")():
            ratio = "" if row.ratio is None else f"{row.ratio:.3g}"
            met = "" if row.met is None else "yes" if row.met else "**no**"
            print(f"| {row.work} | {row.measured} | {ratio} | {row.target} | {met} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
