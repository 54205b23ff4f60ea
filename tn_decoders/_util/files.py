"""Text as users save it, and output that never lands half written."""

import codecs
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

MAX_BYTES = 1 << 30
MAX_LINES = 10_000_000  # as many as a circuit or a model may have instructions
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """The encoding of a text file, from its first four bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 2 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def decode_text(data: bytes, name: str) -> str:
    """UTF-8 or UTF-16 bytes as text with "\\n" line ends. `name` is for the error."""
    encoding = encoding_of(data[:4])
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{name} is not {encoding.removesuffix('-sig').upper()} text: line {line} has the byte "
            f"0x{error.object[error.start]:02x}. Save it as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | os.PathLike[str]) -> str:
    """The whole of a text file. One that is past the limits is refused before it is held in memory."""
    name = os.fspath(path)
    size = Path(path).stat().st_size
    if size > MAX_BYTES:
        raise ValueError(f"{name} has {size:,} bytes; a text file may have {MAX_BYTES:,}")
    if size > MAX_LINES:
        with open(path, "rb") as file:
            line_feeds = returns = 0
            while chunk := file.read(1 << 22):
                line_feeds += chunk.count(b"\n")
                returns += chunk.count(b"\r")
                if max(line_feeds, returns) > MAX_LINES:
                    raise ValueError(f"{name} has more than {MAX_LINES:,} lines, which is the limit")
                if b"\0" * 8 in chunk:
                    raise ValueError(f"{name} is not text: it holds NUL bytes")
    return decode_text(Path(path).read_bytes(), name)


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` only once the block has ended without an error."""
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device cannot be replaced
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    try:
        with open(draft, "wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
