"""The form of all advice: a rule, which is a condition and a sentence."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from sim.errors import SimError

Subject = TypeVar("Subject")


@dataclass(frozen=True)
class Rule(Generic[Subject]):
    """One thing that a user may need to be told.

    Attributes:
        finds: Returns something false if the rule does not apply to a run, and else what it found.
            That is a value, a tuple of values, or a list of names.
        sentence: The text. Each {} stands for a value that was found, and a field such as
            {run.settings.rounds} for a fact of the run. Names are written as "a, b and c".
        refuses: Whether the sentence stops the run as an error.
    """

    finds: Callable[[Subject], object]
    sentence: str
    refuses: bool = False


def notes_on(run: Subject, rules: Iterable[Rule[Subject]]) -> list[str]:
    """Return the sentence of each rule that applies, or raise `SimError` if one refuses the run."""
    return list(_sentences(run, rules))


def first_of(*rules: Rule[Subject]) -> Rule[Subject]:
    """Make one rule of several explanations, of which only the first that applies is told."""
    return Rule(lambda run: next(_sentences(run, rules), None), "{}")


def _sentences(run: Subject, rules: Iterable[Rule[Subject]]) -> Iterator[str]:
    named: set[str] = set()
    for rule in rules:
        found = rule.finds(run)
        if isinstance(found, list):  # A name is told once, by the first rule that finds it.
            names = [name for name in found if name not in named]
            named.update(names)
            found = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
        if found:
            values = found if isinstance(found, tuple) else [found]
            sentence = rule.sentence.format(*values, run=run)
            if rule.refuses:
                raise SimError(sentence)
            yield sentence
