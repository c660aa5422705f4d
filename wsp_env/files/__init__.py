"""Reading the files that users save or type."""

from wsp_env.files.arrays import read_arrays
from wsp_env.files.columns import Column, Table, name_key
from wsp_env.files.documents import dotted_items, parse_toml, read_json, read_toml
from wsp_env.files.numbers import Decimal, decimal_mark, read_numbers
from wsp_env.files.table import read_table
from wsp_env.files.text import read_text
from wsp_env.files.writing import check_can_be_folder, check_targets, draft_folder, replacing

__all__ = [
    "Column",
    "Decimal",
    "Table",
    "check_can_be_folder",
    "check_targets",
    "decimal_mark",
    "dotted_items",
    "draft_folder",
    "name_key",
    "parse_toml",
    "read_arrays",
    "read_json",
    "read_numbers",
    "read_table",
    "read_text",
    "read_toml",
    "replacing",
]
