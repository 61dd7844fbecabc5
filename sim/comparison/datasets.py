"""What a stored run says about its dataset, and the words in which a report speaks of it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from sim.store.run import Run


class LabelKind(NamedTuple):
    """How a report speaks of what a dataset's labels are, and what it shows of them.

    Attributes:
        noun: The word for one label.
        predicted: What the model predicts.
        ranked: What the AUC is the chance of.
        auc_title: The same as a chart's title.
        reference: What the pooled reference is.
        section: The section of the settings, and of the summary's inputs, that has the data.
        imbalanced: Whether one label is so common that accuracy never leaves the base rates'. Skill
            is then drawn first, and accuracy is not given by class.
        by_district: Whether the run stored its predictions by district, for a map.
    """

    noun: str = "class"
    predicted: str = "the class"
    ranked: str = "a sample of a class is ranked above one of another, as a mean over the classes"
    auc_title: str = "Each class against the rest"
    reference: str = "The same model"
    section: str = "dataset"
    imbalanced: bool = False
    by_district: bool = False


SEVERITY = LabelKind(
    noun="severity",
    predicted="severity",
    ranked="a fatal or serious accident is ranked above a slight one",
    auc_title="Fatal or serious against slight",
    reference="A model",
    section="accidents",
    imbalanced=True,
    by_district=True,
)


def label_kind(*runs: Run) -> LabelKind:
    """Return the kind of label that all `runs` learned, or plain classes if they differ."""
    return SEVERITY if all(run.summary["inputs"]["accidents"] for run in runs) else LabelKind()


def dataset_of(run: Run) -> dict[str, Any]:
    """Return the description of a run's dataset, which is its summary's `inputs.dataset`."""
    return dict(run.summary["inputs"]["dataset"])


def leading_score(run: Run) -> str:
    """Return the score by which a run converges: "accuracy" or "skill"."""
    return str(run.summary["convergence"]["measure"])


def synthetic_names(runs: Iterable[Run]) -> str:
    """Name the synthetic datasets among `runs`, as in "accidents and signs". It may be empty."""
    datasets = map(dataset_of, runs)
    return " and ".join(sorted({each["name"] for each in datasets if each["synthetic"]}))


def notes_on_inputs(run: Run) -> list[str]:
    """Return every guess and doubt that was noted while the run's inputs were read, each once."""
    inputs = run.summary["inputs"]
    parts = [inputs, *(part for part in inputs.values() if isinstance(part, dict))]
    return list(dict.fromkeys(note for part in parts for note in part.get("notes", [])))
