"""Reading the files that users save or type."""

import importlib
from typing import TYPE_CHECKING, Any

from wsp_env.files.documents import dotted_items, parse_toml, read_json, read_toml
from wsp_env.files.text import read_text
from wsp_env.files.writing import check_can_be_folder, check_targets, draft_folder, replacing
from wsp_env.old_paths import find_old_name

if TYPE_CHECKING:
    from wsp_env.files.arrays import read_arrays
    from wsp_env.files.columns import Column, Table, name_key
    from wsp_env.files.numbers import Decimal, decimal_mark, read_numbers
    from wsp_env.files.table import read_table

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
    """Import the readers that need NumPy or pandas on first use, so that `wsp --help` is quick."""
    for module in ("columns", "numbers", "arrays", "table") if name in __all__ else ():
        if found := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
            return found
    return find_old_name(__name__, name)
