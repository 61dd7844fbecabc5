"""The result that is kept in memory."""

import pytest

from maps.io.cache import Latest


def test_a_result_is_built_again_only_when_the_key_changes():
    latest, numbers = Latest(), iter(range(9))
    assert [latest.get(key, numbers.__next__) for key in "aabba"] == [0, 0, 1, 1, 2]


def test_a_failed_build_is_not_remembered():
    latest = Latest()
    with pytest.raises(ZeroDivisionError):
        latest.get("a", lambda: 1 / 0)
    assert latest.get("a", lambda: 2) == 2
