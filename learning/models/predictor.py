"""A saved model at work on new records."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from torch import nn

from learning.datasets.records import FEATURES, SEVERITIES, Integers, one_hot_columns
from learning.errors import LearningError
from learning.models.network import ModelFactory, flatten, logits_of
from learning.models.saved import read_model
from learning.training.losses import softmax


@dataclass(frozen=True, eq=False)
class Predictor:
    """A trained module, and the category lists that give its one-hot inputs their order."""

    module: nn.Module
    categories: dict[str, list[str]]

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """The chances of fatal, serious and slight for each row of category names.

        An empty cell counts as "unknown". So does a name that the model lacks, with a warning.
        """
        if missing := [name for name in FEATURES if name not in table.columns]:
            raise LearningError(
                f"The table has no column {', '.join(missing)}. "
                "maps.features_of makes the six columns from STATS19 records."
            )
        sizes = [len(self.categories[name]) for name in FEATURES]
        features = np.column_stack([self._codes(name, table) for name in FEATURES])
        columns = one_hot_columns(features, sizes)
        logits = logits_of(self.module, flatten(self.module), columns, sum(sizes))
        chances = softmax(logits.astype(np.float64))
        return pd.DataFrame(chances.T, index=table.index, columns=list(SEVERITIES))

    def _codes(self, feature: str, table: pd.DataFrame) -> Integers:
        position = {name: code for code, name in enumerate(self.categories[feature])}
        cells, values = pd.factorize(table[feature])
        # A column of hours with a gap in it comes back from a CSV as floats.
        names = [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in values]
        if strange := [i for i, name in enumerate(names) if name not in position]:
            warnings.warn(
                f"{np.isin(cells, strange).sum()} of {len(table)} rows have a {feature} that the "
                f'model lacks, such as {names[strange[0]]!r}. They count as "unknown".',
                stacklevel=2,
            )
        # An empty cell is -1, and so takes the last entry.
        return np.array([position.get(n, position["unknown"]) for n in [*names, "unknown"]])[cells]


def load_model(path: str | Path, model: ModelFactory | None = None) -> Predictor:
    """Open a run's model.safetensors. If the run trained your own `model`, pass that again."""
    return Predictor(*read_model(Path(path), model))
