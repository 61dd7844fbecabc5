"""Loading a saved model, and predicting the severity of new records with it."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import softmax
from torch import nn

from learning.datasets.records import FEATURES, SEVERITIES, Integers, one_hot_columns
from learning.errors import LearningError
from learning.models.modules import ModelFactory, flatten, logits_of
from learning.models.saved import read_model


@dataclass(frozen=True, eq=False)
class Predictor:
    """A trained model that predicts from category names.

    Attributes:
        module: The module, which turns [n, inputs] one-hot floats into [n, 3] logits.
        categories: Each feature's category names, in the order of the one-hot inputs.
    """

    module: nn.Module
    categories: dict[str, list[str]]

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """Predict the chances of each severity for each row of a table.

        Args:
            table: Category names in the columns district, weekday, hour, light, weather and
                surface, as `maps.features_of` makes them. An empty cell counts as "unknown". So
                does a name that the model lacks, with a warning.

        Returns:
            The probabilities in the columns fatal, serious and slight, with the table's index.

        Raises:
            LearningError: If one of the six columns is missing.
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
        chances = softmax(logits.astype(np.float64), axis=0)
        return pd.DataFrame(chances.T, index=table.index, columns=list(SEVERITIES))

    def _codes(self, feature: str, table: pd.DataFrame) -> Integers:
        """Return [n] the position of each row's name among one feature's categories."""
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
    """Open a saved model. The file holds weights and plain values, and never runs code.

    Args:
        path: A run's model.safetensors, or a file that `Federation.save` wrote.
        model: The class or function that built the model, if it was your own. It is given the
            options that the run gave it, except those that you bind with `functools.partial`. If
            the file holds no options, they are read from the settings.json beside it.

    Returns:
        A predictor with the saved weights.

    Raises:
        LearningError: If the file is not a saved model or has a later format, or `model` is
            missing, lacks an option or does not fit the weights.
    """
    return Predictor(*read_model(Path(path), model))
