"""Our choices and settings in words, for figures, pages and LaTeX.

CSV files, commands and the terminal keep the names that are typed. So does any name of a user's.
"""

from collections.abc import Sequence

from sim.comparison.cheating import BEHAVIOURS
from sim.comparison.factors import METHODS, NONE, WORLDS, number

CHOICES = {
    "method": {
        NONE: "Default method",
        "recommended": "Recommended method",
        "audited": "Audited method",
        "paper": "The paper's method",
        "logistic": "Logistic regression",
        "logistic_fedadam": "Logistic regression with FedAdam",
    },
    "selector": {
        "lis": "Location and information (LIS)",
        "ls": "Location only (LS)",
        "information": "Information only",
        "random": "Random",
        "round_robin": "Round robin",
        "coverage": "Coverage",
        "timely": "Timely",
        "oort": "Oort",
        "power_of_choice": "Power-of-Choice",
        "proportional_fair": "Proportional fair",
        "fedcs": "FedCS",
    },
    "mechanism": {
        NONE: "No market",
        "mpoa": "MPOA contracts",
        "mpoa_direct": "MPOA, best for vehicles",
        "posted_price": "Posted price",
        "auction": "Reverse auction",
        "stackelberg": "Stackelberg game",
        "cost_menu": "Cost menu",
        "optimum": "Full-information optimum",
    },
    "aggregator": {
        "fedavg": "FedAvg",
        "fedavgm": "FedAvgM",
        "fedadam": "FedAdam",
        "fedasync": "FedAsync",
        "evidence": "Evidence",
        "median": "Median",
        "trimmed_mean": "Trimmed mean",
        "krum": "Krum",
    },
    "trainer": {"batched": "Batched trainer", "plain": "Plain trainer"},
    "model": {"network": "The paper's network", "mlp": "MLP", "cnn": "CNN"},
    "protocol": {"fixed": "Fixed timetable", "synchronous": "Synchronous", "buffered": "Buffered"},
    "audit": {
        NONE: "No audit",
        "leave_one_out": "Leave one out",
        "shapley": "Shapley",
        "fltrust": "FLTrust",
        "claims": "Audit of claims",
    },
    "behaviour": {
        "honest": "Honest",
        "idle": "Idle",
        "mixed": "Mixed cheats",
        **{name: words.capitalize() for name, words in BEHAVIOURS.items()},
    },
    "scenario": {
        NONE: "No scenario",
        "iid_5sv": "Unbiased logs, 5 learners",
        "iid_10sv": "Unbiased logs, 10 learners",
        "noniid_5sv": "Biased logs, 5 learners",
        "noniid_10sv": "Biased logs, 10 learners",
        "city": "City",
        "short_trace": "Short trace",
        "tight_budget": "Tight budget",
        "tight_link": "Tight link",
        "unequal_costs": "Unequal costs",
    },
    "channel": {"spells": "Random outages", "stations": "Base stations", "city": "City stations"},
    "mobility": {
        "trips": "Moving fleet",
        "scatter": "Scattered fleet",
        "city": "City fleet",
        "trace": "Trace",
    },
    "partition": {
        "recorded": "Recorded places",
        "regional": "Regional classes",
        "uniform": "Classes everywhere",
        "iid": "I.i.d. split",
        "dirichlet": "Dirichlet split",
        "shards": "Shards",
    },
    "dataset": {
        "accidents": "Accidents",
        "signs": "Road signs",
        "mnist": "MNIST",
        "fashion_mnist": "Fashion-MNIST",
        "cifar10": "CIFAR-10",
        "images": "Images",
        "table": "Table",
    },
    "behaviour.share": {NONE: "no cheats"},
    "compression.bits": {NONE: "not quantised"},
    "protocol.size": {NONE: "no buffer"},
    "log.iid": {"true": "unbiased logs", "false": "biased logs"},
    "qoi.resale": {"true": "with resale", "false": "no resale"},
}
# Each setting has its name, and the words for one of its values.
SETTINGS = {
    "audit.pay": ("rule of pay", "pay by {}"),
    "audit.records": ("audit records", "{} audit records"),
    "behaviour.share": ("share of cheats", "share {} cheat"),
    "compression.bits": ("bits", "{} bits"),
    "compression.keep": ("share sent", "share {} sent"),
    "energy.price": ("price of energy", "{} a joule"),
    "fleet.ghz": ("processor", "{} GHz"),
    "fleet.size": ("fleet size", "{} vehicles"),
    "learner.batch_size": ("batch size", "batches of {}"),
    "learner.epochs": ("local epochs", "{} local epochs"),
    "learner.rate": ("step size", "step size {}"),
    "learner.steps": ("local steps", "{} local steps"),
    "learners": ("learners", "{} learners"),
    "log.alpha": ("α of the bias", "bias with α = {}"),
    "log.iid": ("bias of the logs", "{}"),
    "market.budget_per_vehicle": ("budget", "budget {} a vehicle"),
    "partition.alpha": ("α of the partition", "α = {}"),
    "protocol.size": ("buffer size", "buffer of {}"),
    "qoi.resale": ("resale", "{}"),
    "rounds": ("rounds", "{} rounds"),
    "schedule.deadline_minutes": ("deadline", "deadline of {} min"),
}
# These are the kinds of vehicle in our fleets.
KINDS = {
    "long_haul": "long haul",
    "high": "much data",
    "medium": "some data",
    "low": "little data",
}


def in_words(setting: str, value: str) -> str:
    """Put a value of a group or setting into words, such as "Round robin" or "buffer of 3"."""
    if value in CHOICES.get(setting, ()):
        return CHOICES[setting][value]
    if setting == "behaviour.share" and (share := number(value)) is not None:
        return f"{100 * share:g}% cheat"
    if setting in SETTINGS:
        name, words = SETTINGS[setting]
        return f"{name} not set" if value == NONE else words.format(value)
    return value if setting in (*METHODS, *WORLDS) and value != NONE else f"{setting}={value}"


def level_in_words(setting: str, value: str) -> str:
    """Put a value into words where its setting is already named, so that a number stands alone."""
    return CHOICES.get(setting, {}).get(value, value)


def listed(names: Sequence[str]) -> str:
    """Join names as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
