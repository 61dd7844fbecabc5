from dataclasses import replace

import pytest

from learning import LearningError


def test_records_refuse_what_would_be_misread(split):
    """NumPy would take a code of -1 for the last category."""
    train = split[0]
    with pytest.raises(LearningError, match="Codes of district"):
        replace(train, features=train.features - 1)
    with pytest.raises(LearningError, match="Severity labels"):
        replace(train, labels=train.labels + 1)
    with pytest.raises(LearningError, match='light lack "unknown"'):
        replace(train, categories={**train.categories, "light": list("abcd")})
