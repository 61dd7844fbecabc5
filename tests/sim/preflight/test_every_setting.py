"""Every setting changes a run, and where it cannot, the run says so.

A new setting fails here until it has a line in `EFFECTS` or `READ`, and a new rule on an idle
setting until it has one in `IDLE`.
"""

import json
import re
from dataclasses import asdict, fields, is_dataclass, replace
from functools import cache, reduce
from operator import getitem
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf
from PIL import Image

import conf
import sim
from sim import simulation
from sim.config.compose import COMMAND, request_of
from sim.config.groups import GROUPS
from sim.config.overrides import key_of
from sim.config.parts import BASES, import_class
from sim.config.settings import settings_from
from sim.config.validation import flat
from sim.engine import loading
from sim.errors import explain
from sim.preflight.notes_before import NOTES_BEFORE
from tests.choices import all_options

PARSER = OverridesParser.create()
SIGNS = "dataset=signs dataset.count=200 model=mlp evaluation.pooled_steps=1 -accidents.count"
CNN = f"{SIGNS} model=cnn -learner.hidden fleet.cycles_per_record=1e6 model.channels=[1,1]"
TABLE = (
    "dataset=table dataset.path=@table.csv dataset.label=kind evaluation.pooled_steps=1 "
    "-accidents.count dataset.place=false"
)
ARRAYS = "dataset.path=@grey.npz evaluation.pooled_steps=1 -accidents.count model=mlp"
TRACE = "trace.path=@trace.csv -fleet.size schedule.warmup_minutes=60 -districts.region"
STATIONS = "channel=stations channel.spacing_m=2000"
BUFFERED = "protocol=buffered fleet.speed_spread=1 fleet.records_per_second=0.1 rounds=4"
CHEATS = "behaviour=flip_sign behaviour.share=0.5"
CLAIMS = f"{CHEATS} audit=claims audit.records=60 audit.least_skill=null audit.failures=1 rounds=3"
LENIENT = "audit=claims audit.records=60 audit.least_skill=null"

# For each run to start from, the lines that must each change its results.
EFFECTS = {
    "": """
        seed=1 rounds=1 learners=4 accidents.count=500 accidents.path=@accidents.csv
        traffic.path=@traffic.csv traffic.areas=district districts.region=[Medway,Maidstone]
        roads.path=@roads.geojson fleet.size=9 fleet.records_per_second=50 fleet.speed_spread=1
        fleet.ghz=1 fleet.cycles_per_record=1e9 link.outages=false link.up_minutes=[9,9]
        link.down_minutes=[900,900] link.megabits=[1,1] energy.capacitance=1e-3
        energy.sending_watts=9 energy.price=100 compression.bits=4 compression.keep=0.5
        log.iid=false log.visible_minutes=600 qoi.target=national qoi.locations=1 qoi.records=9
        qoi.window_minutes=60 qoi.resale=false schedule.warmup_minutes=300
        schedule.round_minutes=30 schedule.deadline_minutes=1 market.types=3 market.true_type=1
        market.value=9 market.price=6 market.unit_cost=4 market.cost_spread=0.5
        market.budget_per_vehicle=1 market.worth_scale=2 market.worth_decay=1
        market.worth_measure=skill learner.steps=3 learner.epochs=1 learner.batch_size=4
        learner.rate=0.1 learner.rate_decay=0 learner.optimizer=sgd learner.loss=cross_entropy
        learner.class_weights=[9,3,1] learner.proximal=9 learner.weight_decay=9 learner.hidden=[3]
        evaluation.split=validation evaluation.test_share=0.3 evaluation.split_seed=1
        evaluation.metrics=[tests.sim.preflight.test_every_setting.one] evaluation.round_records=9
        convergence.measure=accuracy convergence.skill_share=0.9 convergence.accuracy=0.1
        output.events=true mechanism.tolerance=1e9 mobility.kinds.local.hours=20
        model.weights=@start/model.safetensors
    """,
    "districts.path=@districts.geojson -districts.region": "districts.path=@west.geojson",
    "log.iid=false": "log.alpha=0.1 mobility.fixed_routes=1",
    "convergence.accuracy=0.01": "convergence.stop_at_target=true",
    "rounds=3 convergence.tolerance=9 convergence.patience=2": "convergence.stop=true",
    "rounds=3 convergence.tolerance=9 convergence.patience=2 convergence.stop=true": """
        convergence.tolerance=0 convergence.patience=3
    """,
    TRACE: "trace.path=@later.csv trace.gap_seconds=900 districts.cell_m=2000",
    f"{TRACE} schedule.warmup_minutes=600": "trace.repeat=true",
    "mobility=scatter": "mobility.fleet_shares=[1,1,1] mobility.data_shares=[1,1,1]",
    "selector=coverage": "selector.power=1 selector.explore=1",
    "selector=fedcs learners=2": "selector.fraction=0.2 selector.deadline_share=1e-4",
    "selector=power_of_choice": "selector.candidates=1",
    "selector=oort fleet.size=30 learners=4 rounds=8 fleet.speed_spread=1": """
        selector.exploration=0.3 selector.exploration_decay=0.1 selector.straggler_penalty=0
        selector.cutoff=0.01
    """,
    "selector=oort fleet.size=30 learners=4 rounds=8 fleet.speed_spread=1 "
    "selector.exploration_decay=0.1": "selector.least_exploration=0.9 selector.pacer_window=1",
    f"{STATIONS} selector=timely protocol=synchronous fleet.records_per_second=0.04 "
    "fleet.speed_spread=0.5 mobility.kinds.local.hours=22 learners=2 rounds=4": """
        selector.caution=0 selector.doubt=9
    """,
    "mechanism=cost_menu market.cost_spread=0.5 market.budget_per_vehicle=0.1": """
        mechanism.budgeting=expected
    """,
    "mechanism=cost_menu market.cost_spread=0.5": "mechanism.classes=2",
    "aggregator=evidence": "aggregator.prior=1",
    "aggregator=fedadam": """
        aggregator.rate=1 +aggregator.rate_decay=1 +aggregator.beta1=0 +aggregator.beta2=0
        +aggregator.tau=1
    """,
    "aggregator=fedavgm": "aggregator.rate=2 aggregator.momentum=0",
    "aggregator=krum learners=8 link.outages=false": "aggregator.cheats=0 aggregator.best=2",
    "aggregator=trimmed_mean": "aggregator.share=0.4",
    f"{BUFFERED} aggregator=fedasync": "aggregator.alpha=1 aggregator.exponent=2",
    BUFFERED: "protocol.size=2 protocol.patience=1 protocol.staleness_exponent=2",
    "partition=regional": "partition.strength=1 partition.length_km=0.1",
    "partition=dirichlet": "partition.alpha=9",
    "partition=shards": "partition.per_vehicle=1",
    STATIONS: """
        channel.path=@stations.csv channel.spacing_m=1500 channel.missing=0.5 channel.path_loss=uma
        channel.shadowing_db=1 channel.decorrelation_m=500 channel.bandwidth_mhz=2
        channel.vehicle_dbm=30 channel.noise_figure_db=1 channel.min_snr_db=9
    """,
    f"{STATIONS} channel.path_loss=uma": "channel.frequency_ghz=1 channel.in_sight=true",
    f"{STATIONS} output.events=true": "channel.resolution_m=900",
    CHEATS: "behaviour.share=0.8 behaviour.claimed_zeta=null behaviour.scale=3",
    f"{CHEATS} behaviour=alie": "behaviour.z=9",
    f"{CHEATS} behaviour=idle": "behaviour.noise=1",
    f"{CHEATS} behaviour=raise_biases": "behaviour.classes=1 behaviour.step=3",
    CLAIMS: "audit.records=40 audit.failures=null audit.ban_rounds=1 audit.least_skill=1",
    LENIENT: "audit.step=1 audit.work=9",
    f"{LENIENT} behaviour=idle audit.work=0 audit.gain=99 audit.gain_errors=0": """
        audit.gain=0 audit.gain_errors=1e6
    """,
    f"{LENIENT} audit.work=0 audit.gain_errors=1e6": "audit.harm_errors=0",
    f"{LENIENT} audit=fltrust": "audit.threshold=0.99 audit.pay=contribution",
    f"{LENIENT} audit=leave_one_out": "audit.threshold=9",
    f"{LENIENT} audit=shapley": "audit.threshold=9 audit.permutations=1",
    SIGNS: "dataset.count=240 model.hidden=[3] evaluation.pooled_steps=30",
    CNN: "model.channels=[2,1] model.hidden=[3]",
    f"{TABLE} dataset.features=[size] evaluation.pooled_steps=90": """
        convergence.accuracy_share=0.1
    """,
    TABLE: """
        dataset.path=@other.csv dataset.label=colour dataset.features=[size] dataset.exclude=[size]
        dataset.categories=[doors] dataset.max_categories=2 dataset.place=true
    """,
    f"{TABLE} dataset.place=true": "dataset.timezone=Asia/Tokyo",
    f"dataset=images {ARRAYS} dataset.path=@images dataset.size=8": "dataset.size=4",
    "model._target_=torch.nn.Linear -learner.hidden fleet.cycles_per_record=9": """
        +trainer.stack_own_model=true
    """,
}

# These say how to read a file. A value that the file cannot meet must stop the run.
READ = {
    "": "device=nowhere",
    "accidents.path=@accidents.csv": """
        accidents.years=[1999] accidents.columns={severity:none} accidents.date_order=month_first
    """,
    "traffic.path=@traffic.csv": "traffic.years=[1999] traffic.columns={year:none}",
    "districts.path=@districts.geojson -districts.region": """
        districts.code_column=none districts.name_column=none districts.crs=none
        districts.layer=none
    """,
    "roads.path=@roads.geojson": "roads.crs=none roads.layer=none",
    f"{TRACE} trace.path=@metres.csv trace.crs=EPSG:27700 districts.region=[Kent,Medway]": """
        trace.network=none trace.offset=[1e9,1e9] trace.crs=none trace.columns={vehicle:none}
        trace.time_format=hhmmss
    """,
    "channel=stations channel.path=@stations.csv": "channel.crs=none channel.columns={x:none}",
    "channel=stations channel.path=@stations.geojson": "channel.layer=none",
    f"{TABLE} dataset.place=true": """
        dataset.columns=[a] dataset.x=none dataset.y=none dataset.date=none dataset.weekday=none
        dataset.time=none dataset.crs=none dataset.numbers=[none]
    """,
    f"dataset=mnist {ARRAYS}": "dataset.path=none",
    f"dataset=fashion_mnist {ARRAYS}": "dataset.path=none",
    f"dataset=images {ARRAYS} dataset.path=@images dataset.size=8": "dataset.path=none",
    f"dataset=cifar10 {ARRAYS} dataset.path=@colour.npz": "dataset.path=none",
}

# These change no result, and have tests of their own with the engine and the report.
NO_RESULT = {"threads", "output.report", "output.tensorboard"}

# For each run to start from, the lines that must leave its results alone, and be named in a note.
IDLE = {
    "": """
        trace.gap_seconds=9 trace.repeat=true trace.columns={vehicle:taxi} roads.crs=EPSG:4326
        districts.layer=a districts.code_column=a log.alpha=1 mobility.fixed_routes=1
        behaviour.share=0.9 audit.pay=contribution audit.records=9 audit.failures=1
        evaluation.pooled_steps=9 convergence.tolerance=9 convergence.patience=2
        convergence.accuracy_share=0.1 +trainer.stack_own_model=true
    """,
    "learner.epochs=1 fleet.ghz=1 link.outages=false aggregator=fedasync convergence.accuracy=1 "
    "mechanism=cost_menu selector=oort selector.exploration=0 -learner.steps": """
        learner.steps=9 fleet.records_per_second=9 link.up_minutes=[1,1] aggregator.exponent=2
        convergence.skill_share=0.1 mechanism.classes=2 market.price=6
        selector.least_exploration=0.9
    """,
    f"{BUFFERED} aggregator=fedasync schedule.deadline_minutes=6 -schedule.round_minutes "
    "partition=regional partition.strength=0 selector=timely": """
        protocol.staleness_exponent=2 schedule.round_minutes=30 partition.length_km=1
        selector.doubt=9
    """,
    "mechanism=none -market.types": """
        market.budget_per_vehicle=0 market.value=1 market.worth_scale=9 energy.price=100
    """,
    f"mechanism=none -market.types {LENIENT} audit=fltrust audit.failures=null": """
        audit.pay=contribution audit.ban_rounds=1
    """,
    "partition=iid mobility=scatter -log.visible_minutes": """
        log.visible_minutes=9 log.iid=false mobility.data_shares=[1,1,1]
    """,
    f"{STATIONS} channel.shadowing_db=0": """
        link.outages=false channel.crs=EPSG:4326 channel.columns={x:a} channel.in_sight=true
        channel.decorrelation_m=9
    """,
    "channel=stations channel.path=@stations.csv": "channel.missing=0.5",
    TRACE: "fleet.size=3 mobility.kinds.local.hours=20",
    CNN: "learner.hidden=[9] accidents.count=9",
    f"dataset=mnist {ARRAYS} convergence.measure=accuracy": """
        evaluation.test_share=0.5 convergence.skill_share=0.1
    """,
    TABLE: "dataset.crs=EPSG:4326",
}


def one(labels, probabilities):
    return 1.0


def cases(table):
    return [(start, line) for start, lines in table.items() for line in lines.split()]


def each_of(table):
    return pytest.mark.parametrize(
        ("start", "line"), cases(table), ids=[line for _, line in cases(table)]
    )


@pytest.fixture(scope="module")
def files(tmp_path_factory, tiny):
    """A folder with a small file of each kind, all of the same part of Kent."""
    folder, rng, count = tmp_path_factory.mktemp("inputs"), np.random.default_rng(0), 240
    labels, minutes = np.arange(count) % 3, rng.integers(10080, size=count)
    place = {
        "longitude": rng.uniform(0.5, 0.6, count),
        "latitude": rng.uniform(51.25, 51.38, count),
    }
    when = pd.Series(np.datetime64("2024-01-15T00:00") + minutes)
    table = pd.DataFrame(place).assign(
        kind=labels,
        size=labels + rng.normal(0, 0.3, count),
        colour=rng.choice(["red", "blue", "grey"], count),
        doors=rng.integers(30, size=count),
        date=when.dt.strftime("%Y-%m-%dT%H:%M:00Z"),
    )
    table.to_csv(folder / "table.csv", index=False)
    table[9:].to_csv(folder / "other.csv", index=False)
    pd.DataFrame(place).assign(
        accident_severity=labels + 1,
        date=when.dt.strftime("%d/%m/%Y"),
        time=when.dt.strftime("%H:%M"),
    ).to_csv(folder / "accidents.csv", index=False)
    counts = pd.DataFrame(place).assign(count_point_id=range(count), year=2015)
    counts.assign(all_motor_vehicles=minutes).to_csv(folder / "traffic.csv", index=False)
    pd.DataFrame(place).to_csv(folder / "stations.csv", index=False)

    def save(stem, shapes, **columns):
        gpd.GeoDataFrame(columns, geometry=shapes, crs=4326).to_file(folder / f"{stem}.geojson")

    save("stations", shapely.points(*place.values()))
    boxes = [shapely.box(west, 51.2, west + 0.1, 51.4) for west in (0.4, 0.5)]
    save("districts", boxes, code=["a", "b"], name=["West", "East"])
    save("west", boxes[:1], code=["a"], name=["West"])
    save("roads", [shapely.LineString([(0.37, 51.42), (0.52, 51.37), (0.52, 51.27)])])
    taxi, minute = np.divmod(np.arange(5 * 200), 200)
    trace = pd.DataFrame({"vehicle": taxi, "longitude": 0.5 + minute / 2000})
    trace["latitude"] = 51.25 + taxi / 40
    trace, minute = trace[minute // 5 % 8 > 0], minute[minute // 5 % 8 > 0]  # These are gaps.
    metres = trace.assign(
        x=575_000 + 30 * minute, y=155_000 + 900 * trace["vehicle"], time=minute * 60
    )
    metres[["vehicle", "time", "x", "y"]].to_csv(folder / "metres.csv", index=False)
    for name, start in {"trace": "2024-01-15T08:00", "later": "2024-01-16T09:00"}.items():
        trace.assign(time=np.datetime64(start) + minute).to_csv(folder / f"{name}.csv", index=False)

    pixels = rng.integers(256, size=(count, 28, 28), dtype=np.uint8)
    parts = {"x_train": pixels[40:], "y_train": labels[40:]}
    np.savez(folder / "grey.npz", **parts, x_test=pixels[:40], y_test=labels[:40])
    colour = rng.integers(256, size=(40, 3, 32, 32), dtype=np.uint8)
    parts = {"x_train": colour[9:], "y_train": labels[9:40]}
    np.savez(folder / "colour.npz", **parts, x_test=colour[:9], y_test=labels[:9])
    for row in range(90):
        (place := folder / "images" / str(labels[row])).mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels[row]).save(place / f"{row}.png")
    sim.run(*tiny(), folder=folder / "start")
    return folder


@pytest.fixture(scope="module", autouse=True)
def _read_files_once(_set_up_once):
    """The files never change, so the same sources give the same inputs."""
    read, known = loading.load_inputs, {}

    def inputs(**sources):
        if "points" in sources or repr(sources) not in known:
            known[repr(sources)] = read(**sources)
        return known[repr(sources)]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loading, "load_inputs", inputs)
        yield


@pytest.fixture(scope="module")
def outcome(files, tiny, tmp_path_factory):
    """Return a run's results and its notes, or None and the error that stopped it."""

    def with_paths(lines):
        return [line.replace("@", f"{files.as_posix()}/") for line in lines]

    @cache
    def job_of(start):
        return request_of(with_paths(tiny(start))).jobs[0]

    @cache
    def run(start, more=""):
        folder = tmp_path_factory.mktemp("run")
        try:
            simulation.start(changed(job_of(start), with_paths(more.split())), folder)
        except Exception as error:
            if not explain(error):
                raise
            return None, explain(error)
        summary = json.loads((folder / "summary.json").read_bytes())
        tables = [*folder.glob("*.csv"), *folder.rglob("*.parquet")]
        results = {path.name: path.read_bytes() for path in tables}
        results |= {key: summary[key] for key in ("pooled", "convergence", "training")}
        del results["convergence"]["skill_share"]  # The summary repeats it as it was given.
        return results, " ".join(summary["notes"])

    return run


def changed(job, lines):
    """Give a job more overrides. Composing it anew would take a third of these tests' time."""
    values = asdict(job.settings)
    for override in PARSER.parse_overrides(lines):
        *path, name = override.key_or_group.split(".")
        reduce(getitem, path, values)[name] = override.value()
    return replace(job, settings=settings_from(values), overrides=[*job.overrides, *lines])


def ignored_in(notes):
    lists = re.findall("This run ignores (.*?), since", notes)
    return {
        re.sub(r"(?<=columns)\..*", "", name)
        for each in lists
        for name in re.split(", | and ", each)
    }


def owner(start, line):
    """Name a line's setting. An option of a part is named with the class that declares it."""
    group, _, option = key_of(line).partition(".")
    if group not in GROUPS:
        return key_of(line)
    chosen = dict(each.partition("=")[::2] for each in start.split())
    return declared(group, chosen.get(group, GROUPS[group].default))[option.split(".")[0]]


def declared(group, choice):
    """Map each option of a choice, from its file and its class, to its name for `owner`."""
    file = OmegaConf.to_container(OmegaConf.load(Path(conf.__path__[0], group, f"{choice}.yaml")))
    options = file.get(group, file)
    kind = options.get("_target_") and import_class(group, options["_target_"])
    names = {*options, *(each.name for each in (fields(kind) if is_dataclass(kind) else ()))}
    shared = (
        {"weights", *(each.name for each in fields(BASES[group]))}
        if group in BASES
        else {"weights"}
    )
    return {
        name: f"{group}.{name}" if name in shared else f"{group}={choice}: {name}"
        for name in names - {"_target_", "defaults"}
    }


def test_every_setting_has_a_case():
    config = OmegaConf.to_container(OmegaConf.load(Path(conf.__path__[0], "config.yaml")))
    others = ("defaults", "hydra", *COMMAND)
    settings = {key for key, _ in flat(config) if key.split(".")[0] not in others}
    for group in GROUPS:
        # A choice called city only gives other values to the options of another.
        for choice in set(all_options(group)) - {"city"}:
            settings |= set(declared(group, choice).values())
    assert settings - NO_RESULT == {owner(*case) for case in cases(EFFECTS) + cases(READ)}


@each_of(EFFECTS)
def test_a_setting_changes_the_results(outcome, start, line):
    (before, _), (after, notes) = outcome(start), outcome(start, line)
    assert after is not None, notes
    assert before is not None or line == "trace.repeat=true", outcome(start)[1]
    assert after != before
    assert key_of(line) not in ignored_in(notes)


@each_of(READ)
def test_a_setting_that_the_input_cannot_meet_stops_the_run(outcome, start, line):
    assert outcome(start)[0] is not None, outcome(start)[1]
    assert outcome(start, line)[0] is None


@pytest.mark.parametrize(
    ("start", "lines"), IDLE.items(), ids=[n.split()[0] for n in IDLE.values()]
)
def test_idle_settings_are_named_and_change_nothing(outcome, start, lines):
    (before, earlier), (after, notes) = outcome(start), outcome(start, lines)
    assert before is not None, earlier
    assert not ignored_in(earlier)
    assert ignored_in(notes) == {key_of(line) for line in lines.split()}
    assert after == before


def test_every_rule_on_an_idle_setting_has_a_case(outcome):
    told = " ".join(outcome(*case)[1] for case in IDLE.items())
    reasons = [rule.sentence.partition("ignores {}, since ")[2] for rule in NOTES_BEFORE]
    # A machine with no GPU refuses that device, and these runs all have a folder. So
    # test_notes.py has those two rules.
    untold = [each for each in reasons if each not in told]
    assert [each for each in untold if not re.search("on the CPU|no folder", each)] == []
