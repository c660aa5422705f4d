"""Reading JSON one value at a time with ijson, so that a long log is never decoded at once."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ijson

from wsp_env.errors import InputError
from wsp_env.files.documents import MAX_DEPTH, too_deep
from wsp_env.files.text import MAX_LINE

Event = tuple[str, Any]  # as ijson gives it, such as ("map_key", "rssi")

ENDS: dict[str, Event] = {"start_map": ("end_map", None), "start_array": ("end_array", None)}

# ijson reads only strict JSON and reports no line numbers. So it is given short pieces, each of
# which ends with a line, a bracket, or something that must first be made strict.
_PIECE = re.compile(
    r"""(?P<strict>(?: "[^"\\\n]{0,100}+" | -?\d{1,18}+(?:\.\d++)?+(?![eE\d]) | ,(?!\s*[\]}])
                     | [^-\d",\]}\nNI]{1,100}+ ){0,100}+)
        (?: (?P<string>"(?:[^"\\\n]++|\\.)*+"?)
          | (?P<number>NaN|-?Infinity|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?)
          | ,(?=\s*[\]}])
          | (?P<end>[^,]?) )""",
    re.VERBOSE | re.ASCII,
)
_LONE_SURROGATE = re.compile(r"(\\\\|\\ud[89ab]..\\ud[c-f]..)|\\(?=ud[89a-f])", re.IGNORECASE)


class JsonStream:
    """The values in a text. Numbers, NaN and Infinity come as text, and a last comma is allowed."""

    def __init__(self, text: str, path: Path) -> None:
        self.path, self.line = path, 1
        self._position = self._value_start = 0
        self._between_documents = True
        self._events = itertools.chain.from_iterable(self._parse(text.rstrip()))

    def documents(self) -> Iterator[Event]:
        """The first event of each outermost value. The caller reads the rest of that value."""
        for event in self._events:
            self._between_documents = False
            yield event
            self._between_documents = True

    def members(self, start: Event) -> Iterator[tuple[str, Event]]:
        """The same for an object's or array's members, each with its key, or "" in an array."""
        for event in iter(self._events.__next__, ENDS[start[0]]):
            yield (event[1], next(self._events)) if event[0] == "map_key" else ("", event)
            self._value_start = self._position

    def value(self, start: Event, depth: int = 1) -> Any:
        """The whole value that begins with this event."""
        kind, scalar = start
        if kind not in ENDS:
            return str(scalar) if kind == "number" else scalar
        if depth > MAX_DEPTH:
            raise too_deep(self.path)
        if kind == "start_array":
            events = iter(self._events.__next__, ENDS[kind])
            return [self.value(event, depth + 1) for event in events]
        record = {}
        for _, key in self._events:
            if key is None:  # the end of the object
                break
            if key in record:
                raise self.error(f"a record has the key '{key[:60]}' twice. Rename or remove one.")
            kind, scalar = event = next(self._events)
            is_text = kind in ("string", "number")  # most are, and need no further call
            record[key] = str(scalar) if is_text else self.value(event, depth + 1)
        return record

    def error(self, problem: str) -> InputError:
        """An error that names the line which is being read."""
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def _parse(self, text: str) -> Iterator[list[Event]]:
        events = ijson.sendable_list()
        parser = ijson.basic_parse_coro(events, multiple_values=True)
        try:
            for found in _PIECE.finditer(text):
                piece, string, number, end = found.groups("")
                if self._between_documents:
                    piece, self._value_start = piece.lstrip().removeprefix(","), self._position
                self._position = found.end()
                if self._position - self._value_start > MAX_LINE:
                    raise self.error(
                        f"a record is over the limit of {MAX_LINE:,} characters. Write a record "
                        "for each measurement."
                    )
                string = string and _LONE_SURROGATE.sub(lambda half: half[1] or r"\\", string)
                if piece := piece + string + (number and f'"{number}"') + end:
                    parser.send(piece.encode())
                    yield events
                    events.clear()
                self.line += end == "\n"
            parser.close()
        except ijson.JSONError as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            cure = "Correct it, or export it again."
            if not found[0]:  # the empty piece at the end of the text
                cure = "The file is cut short: copy it again, or remove its last record."
            raise self.error(f"this is not valid JSON ({cause}). {cure}") from None
