"""Bytes to text: gzip, byte-order marks, UTF-16 and Windows code pages.

A file that marks no encoding is read as UTF-8, and bytes that are not UTF-8 are carried along as lone
surrogates. They matter only if they turn up in a value that is used, so `legible` judges them there, and a
comment or a spare column in any code page does no harm.
"""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TextIO

from uactl.core.errors import InvalidInput

__all__ = ["FilePath", "legible", "open_text", "printable", "read_text"]

FilePath = str | os.PathLike[str]

MAX_TEXT_CHARACTERS = 1 << 24

_GZIP = b"\x1f\x8b"
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"BZh9": "packed by bzip2",
    b"\xfd7zX": "packed by xz",
    b"\x28\xb5\x2f\xfd": "packed by Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"PAR1": "a Parquet file",
    b"SQLite format": "an SQLite database",
}
_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_WESTERN = re.compile("[À-ÖØ-öø-ÿŒœŠšŽž°µ²ªº€\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u201e]{1,2}")


@contextmanager
def open_text(path: FilePath, encoding: str | None = None) -> Iterator[TextIO]:
    """Open a file or a pipe, gzipped or not, for one pass. Every kind of line end reads as a line feed.

    `encoding` applies where the file has no byte-order mark.
    """
    with ExitStack() as stack:
        try:
            stream = stack.enter_context(open(path, "rb"))
            if stream.peek(2).startswith(_GZIP):
                stream = io.BufferedReader(stack.enter_context(gzip.GzipFile(fileobj=stream)))  # type: ignore[type-var,assignment,unused-ignore]
            encoding = _encoding_of(path, stream.peek(64)[:64], encoding)
            errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
            yield stack.enter_context(io.TextIOWrapper(stream, encoding, errors))
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InvalidInput(str(path), f"the gzip data is damaged or cut short ({error})") from None
        except UnicodeError as error:
            reason = getattr(error, "reason", error)
            raise InvalidInput(str(path), f"is not {encoding} text throughout ({reason})") from None


def read_text(path: FilePath, encoding: str | None = None) -> str:
    """The whole of a small file."""
    with open_text(path, encoding) as file:
        text = file.read(MAX_TEXT_CHARACTERS + 1)
    if len(text) > MAX_TEXT_CHARACTERS:
        raise InvalidInput(str(path), f"is longer than the limit of {MAX_TEXT_CHARACTERS:,} characters")
    return text


def legible(text: str) -> str:
    """Return `text` with its accents composed, and bytes that were not UTF-8 read as Windows-1252.

    Western words have an accent here and there. Longer runs of such bytes, or odd symbols, point to another
    code page. Those cannot be told apart, so they raise ValueError.
    """
    return text if text.isascii() else unicodedata.normalize("NFC", _STRAY_BYTES.sub(_as_western, text))


def printable(text: str) -> str:
    """Return `text` with escapes in place of whatever would steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _as_western(stray: re.Match[str]) -> str:
    letters = stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")
    if not _WESTERN.fullmatch(letters):
        raise ValueError("the text's encoding is neither UTF-8 nor Windows-1252")
    return letters


def _encoding_of(path: FilePath, start: bytes, named: str | None) -> str:
    for mark, kind in _NOT_TEXT.items():
        if start.startswith(mark):
            raise InvalidInput(str(path), f"is {kind}, not text; unpack it, or save it as CSV")
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if named is not None:
        try:
            "".encode(named)
        except LookupError:
            raise InvalidInput("encoding", f"{named!r} is unknown; try one like cp1251 or gbk") from None
        return named
    # Without its mark, UTF-16 shows in the zero byte beside every ASCII letter.
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 4 else "utf-8"
