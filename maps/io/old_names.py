"""The names of release 0.1's `maps.table` and `maps.tables`, both of which import as this."""

from maps.io.formats import NoTableError
from maps.io.formats import read_tables as tables_in
from maps.io.paths import table_files as expand
from maps.io.table import Table
from maps.io.table import header_key as plain

__all__ = ["NoTableError", "Table", "expand", "plain", "tables_in"]
