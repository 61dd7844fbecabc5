"""Type the manual's commands and examples in an empty folder, at a small size."""

import re
import shlex
import subprocess
import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import sim
from sim.cli import main
from sim.config.compose import compose
from sim.config.hydra_calls import our_configs
from sim.config.overrides import combinations, key_of, parse, with_custom
from tests.sim.engine.test_one_file import write_taxis

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SMALLER = ["accidents.count=2000", "rounds=2", "evaluation.pooled_steps=5"]
DECIDE_SIZES = ("experiment", "scenario", "dataset", "task")


def write_collisions(path):
    rng = np.random.default_rng(0)
    pd.DataFrame(
        {
            "collision_index": range(900),
            "collision_severity": rng.choice([1, 2, 3], 900, p=[0.05, 0.2, 0.75]),
            "date": [f"{day}/03/2021" for day in rng.integers(10, 29, 900)],
            "time": [f"{hour}:15" for hour in rng.integers(24, size=900)],
            "local_authority_ons_district": rng.choice(["E08000035", "E08000032"], 900),
        }
    ).to_csv(path, index=False)


def write_images(published):
    """Stand in for the download of a published set, with a few random images of its shape."""
    channels, *sides = published.shape
    shape = (300, *sides) if channels == 1 else (300, *sides, channels)
    images = np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)
    labels, path = np.arange(300) % 10, Path(f"{published.name}.npz")
    np.savez(path, x_train=images[50:], y_train=labels[50:], x_test=images[:50], y_test=labels[:50])
    return path


def lines_of(code):
    """Split a block of shell into its commands."""
    return [line for line in code.replace("\\\n", "").splitlines() if line.strip()]


def values_of(line):
    override = parse(line)
    if not override.is_sweep_override():
        return [line.partition("=")[2]]
    return list(override.sweep_string_iterator())


@cache
@our_configs()
def composed(*lines):
    """Return the settings of the first job. Composing takes as long as a small run."""
    return compose(with_custom(next(combinations(lines))))


def status_of(arguments):
    try:
        return main(arguments)
    except SystemExit as stop:  # Hydra's --help
        return stop.code


class Reader:
    """Does what a page says, as a new user would.

    Attributes:
        seeds: How many of a range of seeds are run.
        every_level: Whether an experiment keeps all its levels, since the page reads them later.
        sizes: Overrides that replace the usual small ones.
        made: For each command that simulated something, the runs that it finished.
    """

    def __init__(self, request, *, seeds=1, every_level=False, sizes=(), draws=False):
        self.seeds, self.every_level, self.sizes, self.made = seeds, every_level, sizes, []
        self.patch, self.small = map(request.getfixturevalue, ("monkeypatch", "small"))
        self.patch.chdir(folder := request.getfixturevalue("tmp_path"))
        self.patch.setattr(sys, "path", [str(folder), *sys.path])
        self.patch.setattr("sim.datasets.published.sets.Published._download", write_images)
        run = sim.run
        self.patch.setattr(sim, "run", lambda *lines, **parts: run(*self.small(*lines), **parts))
        if not draws:  # Drawing takes most of a small sweep's time.
            self.patch.setattr("sim.report.report_sweep", lambda sweep: sweep.means)
        self.request = request

    def follow(self, text):
        """Run each block of code in some Markdown."""
        for language, code in BLOCK.findall(text):
            assert language in ("sh", "python", "mermaid", "text")
            if language == "python":
                self.python(code)
            for line in lines_of(code) if language == "sh" else []:
                self.shell(line)

    def python(self, code):
        if file := re.match(r"# (\w+)\.py\n", code):
            Path(f"{file[1]}.py").write_text(code, encoding="utf-8")
            # Two pages may give their files the same name.
            self.request.addfinalizer(lambda: sys.modules.pop(file[1], None))
        else:
            exec(code, {})

    def shell(self, line):
        match shlex.split(line, comments=True):
            case ["python" | ".venv/bin/python", "-m", "sim", *arguments]:
                self.sim(arguments)
            case ["python" | ".venv/bin/python", "-m", name, *rest] if name.startswith("bench"):
                self.benchmark(name, rest)
            case ["make", *arguments]:
                # The environment exists, and the tests cannot run themselves.
                plan = subprocess.check_output(["make", "-nC", ROOT, *arguments], text=True)
                for command in re.findall(r"\S+python -m (?:sim|benchmarks\.manual)\b.*", plan):
                    self.shell(command)
            case ["source", ".venv/bin/activate"] | []:
                pass
            case _:
                pytest.fail(f"The manual has a command that is not tried: {line}")

    def benchmark(self, name, arguments):
        """Run a benchmark that only reads. The others take many minutes, and have their tests."""
        if name == "benchmarks.claims" and self.every_level:
            import_module(name).main(arguments)
        elif name == "benchmarks.claims":  # It needs whole sweeps, which the README's test makes.
            for folder in arguments:
                assert sim.Sweep(folder).runs[0].choices["experiment"] == "paper"
        elif name == "benchmarks.manual":
            self.patch.setattr(f"{name}.__main__.rebuild", lambda *given, **options: None)
            import_module(f"{name}.__main__").main(arguments)
        else:
            spec = find_spec(name)
            spec = find_spec(f"{name}.__main__") if spec.submodule_search_locations else spec
            assert '__name__ == "__main__"' in Path(spec.origin).read_text("utf-8")

    def sim(self, arguments):
        text = " ".join(arguments)
        if "path=dft" in text:
            composed(*arguments)  # Only the settings are checked, since this is a live download.
            return
        if re.search(r"dataset=\S*(mnist|cifar)", text):
            arguments = [line for line in arguments if key_of(line) != "dataset.path"]
        elif path := re.search(r"(?:accidents|dataset)\.path=('[^']+'|\S+\.\w+)", text):
            write_collisions(path[1].strip("'"))
        if path := re.search(r"trace\.path=(\S+)", text):
            write_taxis(path[1])
            pd.read_csv(path[1]).rename(columns={"taxi": "vehicle"}).to_csv(path[1], index=False)
        if launcher := [line for line in arguments if re.match(r"hydra[./]launcher", line)]:
            # Hydra checks these settings. tests/sim/experiments/test_sweeps.py shows that joblib
            # and Slurm only change where the jobs run.
            composed(*launcher)
            arguments = [line for line in arguments if line not in launcher]
        if not re.search(r"resume=|results=|task=(check|map)|--", text):
            lines = self.fewer_jobs([line for line in arguments if line != "-m"])
            arguments = self.smaller(lines) + ["-m"] * ("-m" in arguments)
        before = set(Path().rglob("summary.json"))
        assert status_of(arguments) == 0, text
        if new := sorted(set(Path().rglob("summary.json")) - before):
            self.made.append([sim.load(summary.parent) for summary in new])
            for run in self.made[-1]:
                assert run.rounds[["aggregated", "rejected"]].sum(axis=None) > 0, text

    @our_configs()
    def fewer_jobs(self, lines):
        """Keep the lists that are typed out. Thin ranges, globs and an experiment's own lists."""
        typed = dict(line.split("=", 1) for line in lines)
        listed = {}
        if experiment := typed.get("+experiment"):
            config = yaml.safe_load((ROOT / f"conf/experiment/{experiment}.yaml").read_bytes())
            listed = config["hydra"]["sweeper"]["params"]
        levels = 2  # Of the first list that is thinned. The later ones keep one level.
        for key, text in (listed | typed).items():
            if key in typed and not re.match(r"range\(|glob\(", text):
                continue
            values = values_of(f"{key}={text}")
            if len(values) == 1:
                continue  # There is nothing to thin.
            if key == "seed":
                values = values[: self.seeds]
            elif not self.every_level:
                values, levels = values[:levels], 1
            typed[key] = ",".join(values)
        return [f"{key}={text}" for key, text in typed.items()]

    def smaller(self, lines):
        """Add the sizes that were not typed, as far as they suit the dataset and the place."""
        first = composed(*(line for line in lines if key_of(line) in DECIDE_SIZES))
        sizes = list(SMALLER)
        if first.districts.region is None and "trace.path" not in map(key_of, lines):
            sizes.append("districts.region=[Leeds,Bradford]")
        if "count" in first.dataset or re.search(r"dataset=\S*signs", " ".join(lines)):
            sizes.append("dataset.count=300")
        if re.search(r"\+method=\S*audited|audit=(?!\w+\.)", " ".join(lines)):
            sizes.append("audit.records=50")
        if first.task == "tune":
            sizes += ["tuning.trials=1", "tuning.seeds=[100]"]
        # The scenarios differ in their learners.
        sizes = [line for line in self.small(*sizes) if key_of(line) != "learners"]
        # Of the lines for one setting, the last counts.
        return list({key_of(line): line for line in (*sizes, *self.sizes, *lines)}.values())
