"""Opening a folder's text files, whatever their packing and encoding."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from requite.errors import InvalidInput
from requite.files.encoding import (
    CODE_PAGES,
    code_page,
    disputed_characters,
    is_mostly_utf8,
    likelier_code_page,
    marked,
)
from requite.files.limits import Allowance
from requite.files.problems import quoted

Progress = Callable[[str, float], None]
"""Called with what is being done, and the share of it that is done."""

_BLOCK_BYTES = 2**20
_SAMPLE_BYTES = 2**18
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@contextmanager
def _unpacked(path: Path) -> Iterator[tuple[BinaryIO, Callable[[], float]]]:
    """The file's bytes, and a way to ask what share of them has been read."""
    size = max(path.stat().st_size, 1)
    with path.open("rb") as stored:
        is_packed = stored.peek(2).startswith(b"\x1f\x8b")
        try:
            with gzip.GzipFile(fileobj=stored) if is_packed else stored as stream:
                yield cast(BinaryIO, stream), lambda: stored.tell() / size
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InvalidInput(f"{path.name}: the gzip data is damaged or cut short") from error


def _blocks(path: Path, allowance: Allowance) -> Iterator[bytes]:
    stored, total = path.stat().st_size, 0
    allowance.check(stored, stored)
    with _unpacked(path) as (stream, share_read):
        while block := stream.read(_BLOCK_BYTES):
            total += len(block)
            allowance.check(round(stored * share_read()), total)
            yield block


@dataclass
class _Scan:
    size: int = 0
    line_ends: int = 0  # no fewer than there are
    undecodable_line: int | None = None


def _scan(path: Path, encoding: str, allowance: Allowance) -> _Scan:
    decoder = codecs.getincrementaldecoder(encoding)()
    scan, line = _Scan(), 1
    try:
        for block in _blocks(path, allowance):
            text = decoder.decode(block)
            text.encode()  # UTF-7 and a few others let half a surrogate pair through
            feeds, returns = text.count("\n"), text.count("\r") if "\r" in text else 0
            line += feeds or returns
            scan.line_ends += feeds + returns
            scan.size += len(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        sound = error.object[: error.start]
        scan.undecodable_line = line + (sound.count(b"\n") or sound.count(b"\r"))
    except UnicodeError:
        scan.undecodable_line = line
    return scan


def _beyond_ascii(path: Path, allowance: Allowance) -> bytes:
    """The first lines that can tell one encoding from another."""
    sample = b""
    for block in _blocks(path, allowance):
        if not block.isascii():
            sample += b"\n".join(line for line in block.splitlines() if not line.isascii())
        if len(sample) > _SAMPLE_BYTES:
            break
    return sample[:_SAMPLE_BYTES]


@dataclass(frozen=True)
class TextFile:
    path: Path
    name: str  # for messages
    encoding: str
    line_ends: int  # no fewer than there are
    rival: str | None  # if the encoding is a guess, another that seems likelier

    def require_legible(self, cells: Iterable[str]) -> None:
        """A doubtful encoding does no harm to cells that read the same in its rival."""
        if not self.rival:
            return
        disputed = re.compile(f"[{disputed_characters(self.encoding, self.rival)}]")
        if garbled := next(filter(disputed.search, cells), None):
            raise InvalidInput(
                f"{self.name} is not UTF-8, and seems to be in no Western European code page, "
                f"which would give {quoted(garbled)}. Name its encoding: "
                f"the likeliest is --encoding {self.rival}"
            )

    @contextmanager
    def open(self) -> Iterator[tuple[TextIO, Callable[[], float]]]:
        """The text with its line ends as they are, and a way to ask what share has been read."""
        is_utf8 = codecs.lookup(self.encoding).name == "utf-8"
        with (
            _unpacked(self.path) as (stream, share_read),
            io.TextIOWrapper(stream, "utf-8-sig" if is_utf8 else self.encoding, newline="") as text,
        ):
            yield text, share_read


class Sources:
    """The text files of one folder."""

    def __init__(self, encoding: str | None, notes: list[str]) -> None:
        try:
            io.TextIOWrapper(io.BytesIO(), encoding or "utf-8").close()
        except (LookupError, ValueError) as error:
            raise InvalidInput(f"--encoding: {encoding!r} is not a text encoding") from error
        self._chosen = encoding
        self._notes = notes
        self._code_page: str | None = None  # one for the folder, so that its ids agree

    def survey(self, path: Path, name: str, allowance: Allowance) -> TextFile:
        """Read a file through, for its size and its encoding."""
        with _unpacked(path) as (stream, _):
            start = stream.read(200)
        if start.startswith(_WORKBOOKS):
            raise InvalidInput(f"{name} is a workbook or a zip archive: save it as CSV")
        known = marked(start) or self._chosen
        encoding, rival = known or "utf-8", None
        scan = _scan(path, encoding, allowance)
        must_guess = scan.undecodable_line and not known
        if must_guess and not is_mostly_utf8(sample := _beyond_ascii(path, allowance)):
            encoding = self._code_page = self._code_page or code_page(sample)
            rival = likelier_code_page(sample, encoding)
            guess = f"{name} is not UTF-8 and was read as {CODE_PAGES[encoding]}"
            unknown = f"{name} is not UTF-8, and its encoding cannot be told"
            self._notes.append(f"{unknown if rival else guess}; --encoding overrides")
            scan = _scan(path, encoding, allowance)
        if scan.undecodable_line:
            raise InvalidInput(
                f"{name}, line {scan.undecodable_line}: bytes that are not {encoding} text. "
                "Save the whole file as UTF-8, or name its encoding with --encoding"
            )
        allowance.spend(path.stat().st_size, scan.size)
        return TextFile(path, name, encoding, scan.line_ends, rival)
