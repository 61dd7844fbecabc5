import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from learning import LearningError
from learning.data import table_cells
from learning.data.tables import Columns

SPEED = {"column": "Speed", "reading": "number", "decimal": ","}
SPEED |= {"centre": 50.0, "scale": 10.0, "gaps": True}
ROAD = {"column": "Road", "reading": "category", "decimal": ".", "categories": ["A", "7", None]}
TABLE = pd.DataFrame({"Speed": ["62,5", None, "40"], "Road": ["07", None, "B"]}, index=[5, 5, 9])


def inputs_of(encoding, table):
    return encoding.expand(encoding.encode(table)[0]).tolist()


def test_numbers_are_scaled_and_categories_are_one_hot():
    encoding = Columns(**json.loads(json.dumps(asdict(Columns([ROAD, SPEED])))))
    values, index = encoding.encode(TABLE)
    assert (values.shape, encoding.shape, index.tolist()) == ((3, 2), (5,), [5, 5, 9])
    assert inputs_of(encoding, TABLE) == [[1.25, 0, 0, 1, 0], [0, 1, 0, 0, 1], [-1, 0, 0, 0, 0]]
    assert inputs_of(encoding, TABLE[:0]) == []


def test_an_unknown_category_sets_no_input_where_there_are_no_numbers():
    table = pd.DataFrame({"road": ["B", "A", 7.0]})
    assert inputs_of(Columns([ROAD]), table) == [[0, 0, 0], [1, 0, 0], [0, 1, 0]]


def test_far_numbers_keep_their_order_within_a_limit():
    inputs = inputs_of(Columns([SPEED]), pd.DataFrame({"Speed": [90, 100, 200, 1e300, -1e300]}))
    assert [row[0] for row in inputs] == pytest.approx([4, 4 + np.log(2), 4 + np.log(12), 8, -8])


def test_stored_rows_can_be_read_back():
    encoding = Columns([SPEED, ROAD])
    shown = encoding.readable(encoding.encode(TABLE)[0]).astype(object).fillna("")
    assert shown.to_dict("list") == {"Speed": [62.5, "", 40], "Road": ["7", "", "(other)"]}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("table.csv", "from a DataFrame, not from a str. Give one with the columns 'Speed'"),
        (pd.DataFrame({"Pace": [1]}), "lacks: 'Speed'. The table has 'Pace'"),
        (pd.DataFrame({"Speed": ["fast"]}), "'Speed' holds cells such as 'fast', and no number"),
    ],
)
def test_a_wrong_table_is_refused(given, message):
    with pytest.raises(LearningError, match=message):
        Columns([SPEED | {"gaps": False}]).encode(given)


@pytest.mark.parametrize(
    ("cells", "decimal", "expected"),
    [
        (["1.234,5", "1.234", "−2", " 3 ", "n/a", "x"], ",", [1234.5, 1234, -2, 3, np.nan, np.nan]),
        (["1,234.5", "1,234", "(2)", "$1,200", "45%"], ".", [1234.5, 1234, -2, 1200, 45]),
        ([1.234, "2,5"], ",", [1.234, 2.5]),
    ],
)
def test_numbers_are_read_by_the_stored_decimal_mark(cells, decimal, expected):
    np.testing.assert_array_equal(table_cells.numbers(pd.Series(cells), decimal), expected)


def test_a_category_does_not_depend_on_how_pandas_parsed_it():
    def read(cells, **options):
        return list(table_cells.categories(pd.Series(cells, **options), "."))

    assert read(["01", "2.0", "-0"]) == read([1, 2, 0], dtype="Int64") == ["1", "2", "0"]
    assert read(["TRUE", "False"]) == read([True, False]) == ["true", "false"]
    assert read(["Sa\u0303o\u00a0Paulo", "São  Paulo"]) == ["São Paulo"] * 2
