"""Small nested files, such as scenarios and records of runs: reading TOML and JSON in limits."""

import json
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from wsp_env.errors import InputError
from wsp_env.files.text import check_lines, read_text, within_memory

MAX_DOCUMENT = 4 * 2**20  # bytes of TOML
MAX_RECORD = 32 * 2**20  # bytes of a JSON record, which can hold a long learning curve
MAX_DEPTH = 32
MAX_DIGITS = 100

# tomllib takes time and memory in the square of a dotted key's parts, so those are counted first.
_QUOTED = re.compile(r"""#.*|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?""")
_DOTS = re.compile(rf"(?:\.[ \t]*[\w-]+[ \t]*){{{MAX_DEPTH}}}")


def read_toml(path: Path) -> dict[str, Any]:
    """The keys of a TOML file in any common encoding. A file without keys is an error."""
    text = read_text(path, MAX_DOCUMENT)
    try:
        data = parse_toml(text, path)
    except tomllib.TOMLDecodeError as error:
        hint = _toml_hint(text, str(error))
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    if not data:
        raise InputError(f"{path} is empty. Write at least one key = value.")
    return data


def parse_toml(text: str, origin: Path | str) -> dict[str, Any]:
    """`tomllib.loads`, with an `InputError` for text that is past a limit."""
    check_lines(text, origin)
    if _DOTS.search(_QUOTED.sub("q", text)):
        raise too_deep(origin)
    return _parse_within_limits(tomllib.loads, tomllib.TOMLDecodeError, text, origin)


def dotted_items(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value of nested tables, under its dotted key."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from dotted_items(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _toml_hint(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    line = line[:1000]
    causes = {
        "\u00a0": "It holds a no-break space; type a plain one.",
        "[\u201c\u201d\u2018\u2019]": "It holds curly quotes; type straight ones.",
        r"=\s*-?\d+,\d": "Write decimals with a point, and lists in [brackets].",
        r'"[^"]*\\': "Write a path with forward slashes, or in 'single quotes'.",
    }
    cures = [cure for pattern, cure in causes.items() if re.search(pattern, line)]
    return " ".join(["", f"The line reads: {line.strip()[:80]}", *cures])


def read_json(path: Path) -> Any:
    """The value in a JSON file that is within the limits."""
    text = read_text(path, MAX_RECORD)
    try:
        return _parse_within_limits(json.loads, json.JSONDecodeError, text, path)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error}. Restore it.") from None


def _parse_within_limits(
    parse: Callable[[str], Any], syntax_error: type[ValueError], text: str, path: Path | str
) -> Any:
    """`parse(text)`. The standard parsers have limits of their own, which are wider than ours."""
    with within_memory(path):
        try:
            value = parse(text)
        except RecursionError:
            raise too_deep(path) from None
        except ValueError as error:
            if isinstance(error, syntax_error):
                raise
            raise _too_long(path) from None
    _check_nesting([value], path)
    return value


def _check_nesting(values: Iterable[Any], path: Path | str, depth: int = 0) -> None:
    """Refuse values that are nested too deeply, or hold a whole number that is too long."""
    for value in values:
        if isinstance(value, dict | list) and depth >= MAX_DEPTH:
            raise too_deep(path)
        if isinstance(value, dict):
            for key, inner in value.items():  # a dotted key is opened up later
                if depth + key.count(".") >= MAX_DEPTH:
                    raise too_deep(path)
                _check_nesting([inner], path, depth + 1 + key.count("."))
        elif isinstance(value, list):
            _check_nesting(value, path, depth + 1)
        elif isinstance(value, int) and abs(value) >= 10**MAX_DIGITS:
            raise _too_long(path)


def too_deep(path: Path | str) -> InputError:
    """The error for nesting past the limit."""
    return InputError(f"{path} is nested past the limit of {MAX_DEPTH} levels. Flatten it.")


def _too_long(path: Path | str) -> InputError:
    return InputError(f"{path} holds a number over the limit of {MAX_DIGITS} digits. Correct it.")
