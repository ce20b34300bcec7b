"""Text files as editors save them, and errors that name the file."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from zo_formation.errors import InputError


class EmptyFileError(InputError):
    """A file holds nothing but white space."""


@contextmanager
def errors_in(place: object) -> Iterator[None]:
    """Put a file's or a key's name before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_text(path: Path, max_bytes: int) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    Bytes from a legacy code page become U+FFFD. Keys and numbers are ASCII, so that can
    touch only a comment or a name, and no code page need be guessed.
    """
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError("no such file") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"the file is larger than the limit of {max_bytes // 2**20} MiB")
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not encoding.startswith("utf-8"):
            fix = "is it cut short?" if error.end == len(data) else "save it as UTF-8"
            raise InputError(f"not valid {encoding.upper()} text; {fix}") from None
        text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError("not a text file, or a damaged one: it holds null bytes")
    # DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise EmptyFileError("the file is empty")
    if text.lstrip().startswith("```"):
        raise InputError("remove the Markdown fences (```) around the text")
    return text
