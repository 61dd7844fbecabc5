"""Choose the features of a table, and fit their scales and categories to the training rows."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learning.data import table_cells
from learning.data.tables import LINEAR, Feature, Reading, read_features
from maps.errors import InputError, list_cells
from sim.datasets.base import Positions
from sim.datasets.table.guesses import Guesser, Kind, date_forms, time_forms
from sim.datasets.table.reading import StackedTable
from sim.errors import SimError

_OUTLIER = 20  # typical distances from the median, beyond which a number does not affect the scale
_FAR = 2.5 * LINEAR  # standard deviations, beyond which a number is reported
_READ_AS: dict[Kind, str] = {
    "number": "Read as numbers: {}.",
    "category": "Read as categories: {}.",
    "code": (
        "Whole numbers that may be codes are read both as categories and as numbers: {}. "
        "Choose one with dataset.categories or dataset.numbers."
    ),
    "date": "Read as dates, which give the day, weekday, month and any hour: {}.",
    "time": "Read as times of day, which give the hour: {}.",
}
_EMPTY = "Empty training cells, which get an input of their own: {}."
_WORDS = "Training cells that cannot be read as the rest of their column count as empty: {}."
_OUTLIERS = "Training numbers far from the rest are drawn in towards them: {}."
_RARE = (
    "Training cells whose category is too rare to have an input: {}. "
    "A column has inputs for at most dataset.max_categories."
)
_UNSEEN = "Test cells whose category no training row has, and which set no input: {}."
_CONSTANT = "These columns are the same in every training row, and are left out: {}."
_GIVEAWAY = (
    "Each of these columns nearly gives the label by itself: {}. If it is only known once the "
    "label is, leave it out with dataset.exclude."
)


class FeatureFitter:
    """Builds the features of a table's columns, and gathers notes on each guess.

    Args:
        table: The table.
        train: The training rows, as positions in `table.frame`.
        test: The test rows, which are only used to count the categories that training lacks.
        labels: The class of each training row.
        max_categories: The most values of one column that get an input each.
    """

    def __init__(
        self,
        table: StackedTable,
        train: Positions,
        test: Positions,
        labels: NDArray[np.int64],
        max_categories: int,
    ) -> None:
        self._table, self._train, self._test = table, train, test
        self._labels, self._most = labels, max_categories
        self._listed: dict[str, list[str]] = defaultdict(list)
        self._left_out: list[str] = []

    def fit(
        self, headers: Sequence[str], kinds: Mapping[str, Kind], chosen: Collection[str]
    ) -> list[Feature]:
        """Return the features of some columns.

        Args:
            headers: The columns to consider.
            kinds: What some of them are known to hold.
            chosen: Those that the user asked for, which are kept unless they are constant.

        Raises:
            SimError: No column is left, or a column of numbers has none.
        """
        features: list[Feature] = []
        for header in headers:
            features += self._fit_column(header, kinds.get(header), is_chosen=header in chosen)
        if not features:
            reasons = " ".join(self.notes()[:5])
            raise SimError(
                f"dataset.features: {self._table.name} has no column to learn "
                f"{self._table.label} from. {reasons}{' ' * bool(reasons)}Name columns that "
                "vary with dataset.features, or give a table that has some."
            )
        return features

    def notes(self) -> list[str]:
        """Return a sentence for each column left out, and one for each kind of guess or fault."""
        order = (
            _CONSTANT,
            _GIVEAWAY,
            *_READ_AS.values(),
            _EMPTY,
            _WORDS,
            _OUTLIERS,
            _RARE,
            _UNSEEN,
        )
        return self._left_out + [
            s.format(list_cells(self._listed[s])) for s in order if self._listed[s]
        ]

    def _fit_column(self, header: str, kind: Kind | None, *, is_chosen: bool) -> list[Feature]:
        """Return the features of one column, which are none if it is left out."""
        column, decimal = (
            self._table.frame[header].take(self._train),
            self._table.decimals[header],
        )
        if kind == "number" and np.isnan(table_cells.numbers(column, decimal)).all():
            raise SimError(
                f"dataset.numbers: no training row of {self._table.name} has a number in "
                f"{header}. Take it out of dataset.numbers."
            )
        guesser = Guesser(column, decimal, self._labels, self._most)
        kind = kind or guesser.kind()
        if not is_chosen and (fault := guesser.fault(kind, self._table.label)):
            self._left_out.append(
                f"{header} is left out, as {fault}. To keep it, name it in dataset.features."
            )
            return []
        try:
            drafts = _drafts(column, kind, decimal)
        except InputError as error:
            if is_chosen:
                raise
            self._left_out.append(f"{error} The column is left out.")
            return []

        features = []
        read = read_features(column.to_frame(), drafts)
        for at, (draft, cells) in enumerate(zip(drafts, read, strict=True)):
            if not at:
                self._count_gaps(column, pd.isna(cells))
            if isinstance(cells, pd.Categorical):
                feature = self._fit_categories(draft, cells)
            else:
                feature = self._fit_scale(draft, cells, is_code=kind == "code")
            features += [feature] if feature else []
        self._listed[_READ_AS[kind] if features else _CONSTANT].append(header)
        if features and guesser.gives_label_away():
            self._listed[_GIVEAWAY].append(header)
        return features

    def _fit_scale(
        self, draft: Feature, numbers: table_cells.Floats, *, is_code: bool
    ) -> Feature | None:
        """Take the mean and standard deviation, without the outliers. A constant gives None."""
        known = numbers[~np.isnan(numbers)].clip(-1e150, 1e150)  # Their squares must fit a float.
        gaps = len(known) < len(numbers) and not is_code  # A code's categories mark its gaps.
        if not len(known):
            return None
        distances = np.abs(known - np.median(known))
        if not distances.any():
            return (
                {**draft, "centre": float(known[0]), "scale": 1.0, "gaps": True} if gaps else None
            )
        # A far group of over a tenth of the rows, such as a second city, is no set of outliers.
        reach = max(_OUTLIER * np.median(distances[distances > 0]), 2 * np.quantile(distances, 0.9))
        usual = known[distances <= reach]
        centre, scale = float(usual.mean()), max(float(usual.std()), 1e-150)
        if (far := np.abs(known - centre) > _FAR * scale).any() and len(usual) < len(known):
            self._count(_OUTLIERS, draft, 0 if is_code else far.sum())
        return {**draft, "centre": centre, "scale": scale, "gaps": gaps}

    def _fit_categories(self, draft: Feature, cells: pd.Categorical) -> Feature | None:
        """Give an input to each of the commonest values. A constant gives None."""
        counts = np.bincount(cells.codes + 1, minlength=len(cells.categories) + 1)
        empty, counts = counts[0], counts[1:]
        if np.count_nonzero(counts) + bool(empty) < 2:
            return None
        most = self._most if draft["reading"] == "category" else len(counts)
        # Ties go by the alphabet, so that the order of the rows does not matter.
        by_name = cells.categories.argsort()
        common = by_name[np.argsort(-counts[by_name], kind="stable")][:most]
        common = common[counts[common] > 0]
        self._count(_RARE, draft, counts.sum() - counts[common].sum())
        if draft["reading"] == "category":
            column = self._table.frame[draft["column"]].take(self._test)
            tested = table_cells.categories(column, draft["decimal"])
            unseen = np.flatnonzero(~tested.categories.isin(cells.categories[counts > 0]))
            self._count(_UNSEEN, draft, np.isin(tested.codes, unseen).sum())
        return {**draft, "categories": [*cells.categories[common], *[None] * bool(empty)]}

    def _count_gaps(self, column: pd.Series, unread: NDArray[np.bool_]) -> None:
        """Note the training cells that are empty, and those that cannot be read."""
        if unread.any() and not unread.all():
            words = pd.Series(table_cells.categories(column[unread], ".")).dropna().tolist()
            if empty := unread.sum() - len(words):
                self._listed[_EMPTY].append(f"{column.name} {empty:,}")
            if len(words):
                self._listed[_WORDS].append(f"{column.name} {len(words):,} (as {words[0][:20]!r})")

    def _count(self, sentence: str, feature: Feature, cells: int | np.integer) -> None:
        if cells:
            self._listed[sentence].append(f"{feature['column']} {cells:,}")


def _drafts(column: pd.Series, kind: Kind, decimal: str) -> list[Feature]:
    """Return the features that a kind of column gives, before they are fitted."""
    readings: list[Reading]
    forms: list[str] = []
    if kind == "date":
        forms, timed = date_forms(column, decimal)
        readings = ["date", "weekday", "month", "hour"] if timed else ["date", "weekday", "month"]
    elif kind == "time":
        forms, readings = time_forms(column, decimal), ["hour"]
    else:
        readings = ["category", "number"] if kind == "code" else [kind]
    header = str(column.name)
    return [Feature(column=header, reading=r, decimal=decimal, forms=forms) for r in readings]
