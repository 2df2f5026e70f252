"""Text files: their encoding, and their lines in pieces of bounded size."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from connectors.errors import InputError
from connectors.files.options import option
from connectors.files.table import NoData

PIECE = 1 << 22
LONGEST_LINE = 1 << 26

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class TextFile:
    def __init__(self, path: Path, name: str, encoding: str | None) -> None:
        self.path, self.name = path, name
        self.notes: list[str] = []
        self._errors = "strict"
        with path.open("rb") as stream:
            start = stream.read(4096)
        marked = next((code for mark, code in _MARKS.items() if start.startswith(mark)), None)
        self._encoding = marked or encoding or self._detect(start)
        try:
            with path.open(encoding=self._encoding, errors="replace") as stream:
                self.start = stream.read(4096).lstrip("\ufeff").lstrip()
        except (LookupError, UnicodeError):
            raise InputError(
                f"{name} cannot be read as {self._encoding!r}. Give an encoding such as cp1252 "
                f"with {option('encoding')}"
            ) from None
        if not self.start and len(start) < 4096:
            raise NoData(f"{name} is empty")
        if re.match(r"<(!doctype|html|\?xml|table|head|body)", self.start, re.I):
            raise NoData(f"{name} is a web page or XML, not a table. Download it as CSV")

    def pieces(self) -> Iterator[tuple[int, str]]:
        """Whole lines that end in a line feed, each piece with the number of its first line."""
        line = 1
        try:
            with self.path.open(encoding=self._encoding, errors=self._errors) as stream:
                while piece := stream.read(PIECE):
                    rest = stream.readline(LONGEST_LINE)
                    if len(rest) == LONGEST_LINE:
                        raise InputError(f"{self.name} has a line of over {LONGEST_LINE >> 20} MB")
                    piece += rest
                    if '"' in piece and piece.count('"') % 2:
                        piece += _until_quote(stream)
                    # Files that were joined end to end keep their marks.
                    piece = piece.replace("\ufeff", "")
                    piece = piece if piece.endswith("\n") else piece + "\n"
                    yield line, piece
                    line += piece.count("\n")
        except UnicodeError:
            raise InputError(
                f"{self.name} is not valid {self._encoding}: it is damaged, or needs another "
                f"{option('encoding')}"
            ) from None

    def _detect(self, start: bytes) -> str:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
            return "utf-16-le" if odd > even else "utf-16-be"
        if start.startswith(b"%PDF") or len(re.findall(rb"[\0-\x08]", start)) > len(start) / 50:
            raise NoData(f"{self.name} is not CSV, Excel, Parquet or JSON Lines")
        with self.path.open("rb") as stream:
            valid = strays = 0
            while data := stream.read(PIECE) + stream.readline(PIECE):
                if data.isascii():
                    continue
                text = data.decode(errors="replace")
                invalid = text.count("\ufffd") - data.count("\ufffd".encode())
                valid += len(text) - len(text.encode("ascii", "ignore")) - invalid
                strays += invalid
                if invalid > valid or (invalid > 4 and 4 * invalid > valid):
                    return self._legacy(data)
        # A stray byte spoils its own cell only.
        self._errors = "replace"
        if strays:
            self.notes.append(
                f"{self.name} has bytes that are not UTF-8. If that is not its encoding, set "
                f"{option('encoding')}"
            )
        return "utf-8"

    def _legacy(self, data: bytes) -> str:
        # Western languages have accents here and there; other scripts have whole words of them.
        if re.search(rb"[\x80-\xff]{4}", data):
            raise InputError(
                f"{self.name} is neither UTF-8 nor Western European text. Name its code page with "
                f"{option('encoding', 'cp1251', 'cp932', 'gbk', 'another')}"
            )
        self._errors = "replace"
        self.notes.append(
            f"{self.name} is not UTF-8 and was read as Windows-1252. If names look wrong, set "
            f"{option('encoding')}"
        )
        return "cp1252"


def _until_quote(lines: Iterator[str]) -> str:
    """The rest of a quoted cell that has line breaks in it."""
    rest = []
    for line in lines:
        rest.append(line)
        if line.count('"') % 2 or len(rest) == 100:
            break
    return "".join(rest)
