"""Refit the model behind the synthetic accidents: `python -m maps.fit_accidents FILE`."""

import argparse
import json
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

from maps.accidents.categories import FEATURES
from maps.accidents.load import AccidentSource, load_accidents
from maps.accidents.synthetic import CHAIN, MODEL_FILE
from maps.districts.load import load_districts
from maps.errors import InputError
from maps.io.cells import Floats

# This is the weight of the L2 penalty. With none, the noise in small districts would become signal.
# With the weight that predicts best, synthetic records would be harder to learn than real ones.
_PENALTY = 2.0


def fit(records: pd.DataFrame, districts: gpd.GeoDataFrame) -> dict[str, Any]:
    """Fit the counts by district, the joint shares of pairs of features, and a model of severity.

    Args:
        records: Real accidents, as `Accidents.records` holds them.
        districts: The map that they are placed on.

    Returns:
        The model, as the JSON values that `maps.accidents.synthetic` reads.
    """
    sizes = {"district": len(districts), **{name: len(FEATURES[name]) for name in FEATURES}}

    def shares(feature: str, given: str) -> Any:
        counts = np.zeros((sizes[given], sizes[feature]))
        np.add.at(counts, (records[given], records[feature]), 1)
        return (counts / len(records)).round(6).tolist()

    counts = np.bincount(records["district"], minlength=len(districts))
    intercept, effects = _fit_severity(records, sizes)
    return {
        "districts": dict(zip(districts["code"], counts.tolist(), strict=True)),
        **{f"{one}_by_{other}": shares(one, other) for one, other in [("hour", "weekday"), *CHAIN]},
        "severity_intercept": intercept,
        "severity_effects": effects,
    }


def _fit_severity(records: pd.DataFrame, sizes: dict[str, int]) -> tuple[Any, dict[str, Any]]:
    """Fit the log-odds of fatal and of serious against slight, by multinomial regression.

    Returns:
        The two intercepts, and for each feature its effects with shape (categories, 2).
    """
    one_hot = [
        sparse.eye_array(size, format="csr")[records[name].to_numpy()]
        for name, size in sizes.items()
    ]
    design = sparse.hstack([sparse.csr_array(np.ones((len(records), 1))), *one_hot], format="csr")
    truth = np.eye(3)[records["severity"]]
    penalty = np.r_[0, np.full(sum(sizes.values()), _PENALTY)][:, None]

    def loss(flat: Floats) -> tuple[float, Floats]:
        weights = flat.reshape(-1, 2)
        log_odds = np.pad(np.asarray(design @ weights), ((0, 0), (0, 1)))  # Slight has odds of 1.
        log_shares = special.log_softmax(log_odds, axis=1)
        gradient = design.T @ (np.exp(log_shares) - truth)[:, :2] + penalty * weights
        return (penalty * weights**2).sum() / 2 - (truth * log_shares).sum(), gradient.ravel()

    found = optimize.minimize(loss, np.zeros(2 * len(penalty)), jac=True, method="L-BFGS-B")
    if not found.success:
        raise InputError(f"The model of severity did not converge: {found.message}.")
    weights = found.x.reshape(-1, 2).round(3)
    parts = np.split(weights[1:], np.cumsum(list(sizes.values()))[:-1])
    return weights[0].tolist(), {name: p.tolist() for name, p in zip(sizes, parts, strict=True)}


def main(arguments: list[str] | None = None) -> None:
    """Fit the model to the file that the command line names, and write it."""
    parser = argparse.ArgumentParser(prog="python -m maps.fit_accidents", description=__doc__)
    parser.add_argument("file", help="a year of STATS19 accidents in Great Britain")
    parser.add_argument("--out", type=Path, default=MODEL_FILE, help="default: the embedded model")
    options = parser.parse_args(arguments)
    districts = load_districts()
    try:
        accidents = load_accidents(AccidentSource(path=options.file), districts)
        model = {
            "credit": "Fitted to Department for Transport data, Open Government Licence v3.0",
            "fitted_to": accidents.hashes,
            "refit": "python -m maps.fit_accidents FILE",
            **fit(accidents.records, districts),
        }
    except InputError as error:
        parser.error(str(error))
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in model.items())
    options.out.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
