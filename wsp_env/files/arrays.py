"""Binary files: .npy, .npz, .mat and workbooks. Sizes are checked first; no pickle is loaded."""

import io
import math
import os
import subprocess
import sys
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import IO, Literal

import numpy as np

from wsp_env.errors import InputError
from wsp_env.files.columns import MAX_CELLS
from wsp_env.files.documents import MAX_DEPTH
from wsp_env.files.text import MAX_BYTES, ZIP, open_zip, read_bytes, unreadable

FileFormat = Literal["text", "workbook", "npz", "mat"]

MAX_HEADER = 10_000  # bytes of an array's header, as in NumPy
MAX_MEMORY = 1536 * 2**20  # of the process that converts a workbook or .mat file

_SCRIPT = Path(__file__).with_name("subprocess_converter.py")
_REFUSED = 3  # the script's status when its last line says what is wrong
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_AGAIN = "Save it again with numpy.save."


def file_format(data: bytearray, path: Path) -> FileFormat:
    """What a file's unpacked contents are."""
    if data.startswith(ZIP):
        names = open_zip(data, path).namelist()
        if _WORKBOOK_PARTS.intersection(names):
            return "workbook"
        if all(name.endswith(".npy") for name in names):
            return "npz"
        raise InputError(f"{path} is a zip archive, not a workbook or .npz file. Unpack it.")
    if data.startswith(_OLD_WORKBOOK):
        return "workbook"
    version_4 = path.suffix.lower() == ".mat" and 0 in data[:4]  # it has no mark of its own
    marked = data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")
    return "mat" if marked or version_4 else "text"


def convert_in_subprocess(form: str, data: bytearray, path: Path) -> bytes:
    """A "workbook" as a JSON object of CSV texts, or a "mat" file as an .npz file.

    The readers of both are compiled code that trusts a file's sizes and types, so a damaged file
    can crash them or ask for terabytes. They therefore run in a separate process with
    limited memory, whose failure becomes an `InputError`.
    """
    limits = map(str, (MAX_BYTES, MAX_CELLS, MAX_DEPTH, MAX_MEMORY))
    done = subprocess.run(
        [sys.executable, "-P", "-W", "ignore", _SCRIPT, form, *limits],
        input=data,
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "RUST_BACKTRACE": "0"},
    )
    if done.returncode == 0:
        return done.stdout
    said = done.stderr.decode(errors="replace").strip()
    if done.returncode == _REFUSED:
        raise InputError(f"{path} {said.splitlines()[-1]}")
    if "memory allocation" in said or "MemoryError" in said:
        raise InputError(
            f"{path} needs more than the limit of {MAX_MEMORY >> 20:,} MiB to open. It is damaged, "
            "or has far more cells than data. Copy the data that you need to a new file."
        )
    what = "MATLAB file" if form == "mat" else "workbook"
    raise InputError(f"{path} is a damaged {what}, or not a {what} at all. Copy or save it again.")


def read_arrays(path: Path) -> dict[str, np.ndarray] | None:
    """The named arrays of an .npz or .mat file, or None for a file of another form.

    One that holds Python objects, or a MATLAB class other than numbers and text, comes empty.
    """
    data = read_bytes(path)
    form = file_format(data, path)
    return to_arrays(data, form, path) if form in ("npz", "mat") else None


def to_arrays(data: bytearray, form: FileFormat, path: Path) -> dict[str, np.ndarray]:
    """The named arrays in a file's contents."""
    arrays = {}
    npz = convert_in_subprocess(form, data, path) if form == "mat" else data
    with open_zip(npz, path) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            try:
                with archive.open(member) as stream:
                    content = stream.read(member.file_size + 1)
            except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError):
                raise InputError(f"{path} is damaged at '{name}'. Copy or save it again.") from None
            file = io.BytesIO(content)
            shape, order, dtype = _header(file, len(content), f"{path}, array '{name}',")
            if dtype.hasobject:
                arrays[name] = np.empty(0, object)
            else:
                arrays[name] = np.ndarray(shape, dtype, content, file.tell(), order=order)
    return arrays


def open_array(path: Path, most: int) -> np.ndarray:
    """Map a .npy file of at most `most` values, so that none is loaded before it is checked."""
    try:
        with open(path, "rb") as file:
            shape, order, dtype = _header(file, path.stat().st_size, str(path))
            if dtype.hasobject:
                raise InputError(
                    f"{path} is not a whole array of numbers: it holds Python objects, which are "
                    "never loaded as they can run code. Save it as floats."
                )
            if math.prod(shape) > most:
                raise InputError(
                    f"{path} holds {math.prod(shape):,} values, over the limit of {most:,}. "
                    "Save a shorter stretch."
                )
            if not math.prod(shape):
                return np.empty(shape, dtype)
            return np.memmap(file, dtype, "r", file.tell(), shape, order)
    except OSError as error:
        raise unreadable(path, error) from None


def _header(
    file: IO[bytes], size: int, origin: str
) -> tuple[tuple[int, ...], Literal["C", "F"], np.dtype]:
    """An array's shape, order and type, once the `size` bytes are known to hold all of it."""
    broken = f"{origin} is not a whole array of numbers"
    start = file.read(12)
    if not start.startswith(np.lib.format.MAGIC_PREFIX):
        raise InputError(f"{broken}: it does not begin like one. {_AGAIN}")
    first = start[6:7] == b"\1"
    if int.from_bytes(start[8 : 10 if first else 12], "little") > MAX_HEADER:
        raise InputError(
            f"{broken}: its header is over the limit of {MAX_HEADER:,} bytes. {_AGAIN}"
        )
    file.seek(8)
    read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    try:
        with warnings.catch_warnings(action="ignore"):
            shape, fortran, dtype = read(file)
        np.broadcast_to(np.empty(()), shape)  # NumPy's own test of a shape
    except Exception:  # the header is Python source, and its parser can raise nearly anything
        raise InputError(f"{broken}: its header is damaged. {_AGAIN}") from None
    if not dtype.hasobject:
        left = size - file.tell()
        if not 0 < dtype.itemsize <= MAX_BYTES or dtype.shape:
            raise InputError(f"{broken}: its header is damaged. {_AGAIN}")
        if math.prod(shape) * dtype.itemsize > left:
            raise InputError(f"{broken}: it is cut short. Copy it again.")
    return shape, "F" if fortran else "C", dtype
