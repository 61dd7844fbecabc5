"""Loading a saved model, and predicting the classes of new samples with it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax
from torch import nn

from learning.data.records import SEVERITIES, Categories
from learning.data.samples import Encoding
from learning.models.adapter import as_written
from learning.models.modules import Model, ModelFactory, flatten
from learning.models.saved import read_model


@dataclass(frozen=True, eq=False)
class Predictor:
    """A trained model that predicts from the same kind of data as it was trained on.

    Attributes:
        module: The module. Ours turn [n, *shape] floats into [n, classes] logits, and your own
            takes and gives what you wrote.
        categories: For accidents, each feature's category names in the order of the one-hot
            inputs. It is empty for other data.
        classes: The names of the classes, in the order of the logits.
        encoding: What turns data into inputs. None stands for the accidents' `categories`.
        shape: The shape in which the module takes one input. None stands for the encoding's.
        adapted: The same module as it was trained, from floats to logits. None stands for `module`.
    """

    module: nn.Module
    categories: dict[str, list[str]]
    classes: tuple[str, ...] = SEVERITIES
    encoding: Encoding | None = None
    shape: tuple[int, ...] | None = None
    adapted: nn.Module | None = field(default=None, repr=False)

    def predict(self, table: Any) -> pd.DataFrame:
        """Predict the chances of each class for each sample.

        Args:
            table: The samples. For images, give a file, a folder, a list of files or an array of
                bytes. For `dataset=table`, give a DataFrame with the file's own headers. For
                accidents, give one with the columns district, weekday, hour, light, weather and
                surface, as `maps.features_of` makes them. There an empty cell counts as
                "unknown", and so does a name that the model lacks, with a warning.

        Returns:
            The probabilities, with a column for each class and the table's index or the files.

        Raises:
            LearningError: If a column is missing, or an image cannot be read.
        """
        encoding = self.encoding or Categories(self.categories)
        values, index = encoding.encode(table)
        module = self.module if self.adapted is None else self.adapted
        model = Model(module, encoding, self.shape or encoding.shape, len(self.classes))
        logits = model.logits(flatten(module), values)
        chances = softmax(logits.astype(np.float64), axis=0)
        return pd.DataFrame(chances.T, index=index, columns=list(self.classes))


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
    saved, classes = read_model(Path(path), model)
    module = as_written(saved.module)
    adapted = None if module is saved.module else saved.module
    if isinstance(saved.encoding, Categories):
        return Predictor(module, saved.encoding.categories, adapted=adapted)
    return Predictor(module, {}, classes, saved.encoding, saved.shape, adapted)
