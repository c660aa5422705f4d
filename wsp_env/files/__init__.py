"""Reading the files that users save or type."""

import importlib
from typing import TYPE_CHECKING, Any

from wsp_env.files.documents import read_json
from wsp_env.files.text import read_text
from wsp_env.files.toml import dotted_items, parse_toml, read_toml
from wsp_env.files.writing import check_can_be_folder, check_targets, draft_folder, replacing

if TYPE_CHECKING:
    from wsp_env.files.arrays import read_arrays
    from wsp_env.files.columns import Column, Table, name_key
    from wsp_env.files.numbers import Decimal, decimal_mark, read_numbers
    from wsp_env.files.table import read_table

# Loaded on first use, so that `wsp --help` starts quickly.
_HOMES = {
    "read_arrays": "arrays",
    "Column": "columns",
    "Table": "columns",
    "name_key": "columns",
    "Decimal": "numbers",
    "decimal_mark": "numbers",
    "read_numbers": "numbers",
    "read_table": "table",
}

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


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wsp_env.files' has no attribute '{name}'")
    return getattr(importlib.import_module(f"wsp_env.files.{_HOMES[name]}"), name)
