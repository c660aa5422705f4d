"""From a file's bytes to its text, however it was packed and encoded."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from wsp_env.errors import InputError

MAX_BYTES = 256 * 2**20  # of a file, and of a gzipped file's contents

_BLOCK = 2**20
_GZIP = b"\x1f\x8b"
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook. Save the sheet as CSV",
    b"\x93NUMPY": "a NumPy array, where text is needed. Arrays are read from plain .npy files",
    b"\xfd7zXZ": "packed with xz. Unpack it, or pack it with gzip",
    b"BZh91AY": "packed with bzip2. Unpack it, or pack it with gzip",
}
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5\xce-\xd1][\x80-\xbf]|\xe2[\x80-\x88][\x80-\xbf]")


def read_text(path: Path) -> str:
    """The text of a file, gzipped or not, with "\\n" for every line end and no byte-order mark.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read as Windows-1252, which leaves
    numbers and ASCII names intact in every Windows code page.
    """
    text = _decode(_read_bytes(path), path)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: this is not text. Save the file as UTF-8 text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a")  # joined files; DOS's end mark


def _read_bytes(path: Path) -> bytearray:
    """The unpacked contents. Reading stops as soon as they pass the limit."""
    data = bytearray()
    try:
        with open(path, "rb") as file:
            packed = file.peek(2).startswith(_GZIP)
            stream = gzip.GzipFile(fileobj=file) if packed else file
            while len(data) <= MAX_BYTES and (block := stream.read(_BLOCK)):
                data += block
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} {'unpacks to' if packed else 'holds'} more than the limit of "
            f"{MAX_BYTES / 2**20:g} MiB. Keep only the rows and columns that you need."
        )
    return data


def _decode(data: bytearray, path: Path) -> str:
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path} is {what}.")
    encoding = _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    # A file that is partly UTF-8 would spell one name in two ways if read as a code page.
    if encoding is None and not _has_utf8_line(data):
        return codecs.charmap_decode(data, "strict", _windows_1252())[0]
    raise InputError(
        f"{path}, line {line}: the text is damaged, or mixes encodings. Save the file as UTF-8."
    )


def _has_utf8_line(data: bytearray) -> bool:
    lines = (line[0] for line in re.finditer(rb"[^\r\n]+", data) if _UTF8_LETTER.search(line[0]))
    return any(line.decode(errors="ignore").encode() == line for line in lines)


def _marked_encoding(data: bytearray) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of ASCII in UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _windows_1252() -> dict[int, int]:
    """Windows' own table. Python's leaves out five bytes, which other code pages use."""
    return {byte: ord(bytes([byte]).decode("cp1252", "ignore") or chr(byte)) for byte in range(256)}
