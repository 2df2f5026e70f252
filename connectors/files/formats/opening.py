"""From a path to its tables: unpack it, and tell its format by its first bytes."""

import bz2
import errno
import gzip
import lzma
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from connectors.errors import InputError, OperationError
from connectors.files.formats import delimited, jsonl, parquet, workbook
from connectors.files.formats.encoding import TextFile
from connectors.files.options import ReadOptions
from connectors.files.table import Table

_PACKED: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda path: pa.input_stream(str(path), compression="zstd"),
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|txt|dat|xls[xmb]?|ods|parquet|pq|jsonl?|ndjson|gz|bz2|xz|zst|zip))+$", re.I
)
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    pa.ArrowException,
    UnicodeDecodeError,
)
_DEEPEST = 3


def tables_of(path: str, options: ReadOptions, scratch: Path) -> list[Table]:
    name = "standard input" if path == "-" else path
    local = Path(path)
    with explained(name):
        if path == "-":
            local = _copy(sys.stdin.buffer, scratch)
        elif local.is_dir():
            raise InputError(f"{name} is a folder. Name the files in it, as in {local / '*.csv'}")
        elif not local.is_file():
            # A pipe can be read only once.
            with local.open("rb") as stream:
                local = _copy(stream, scratch)
        folder = Path(path).absolute().parent.name
        stem = "stdin" if path == "-" else _EXTENSIONS.sub("", Path(path).name)
        return list(_tables(local, name, (folder, stem, ""), options, scratch, 0))


@contextmanager
def explained(name: str) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError, NotADirectoryError) as error:
        raise InputError(f"{name}: {error.strerror}") from None
    except _DAMAGE as error:
        if getattr(error, "errno", None) == errno.ENOSPC:
            raise OperationError("the disk is full. Set TMPDIR to a folder with room") from None
        raise InputError(
            f"{name} is damaged or cut short ({error}). Download or export it again"
        ) from None


def _copy(stream: Any, scratch: Path) -> Path:
    with tempfile.NamedTemporaryFile(dir=scratch, delete=False, buffering=0) as copy:
        while data := stream.read(1 << 20):
            if shutil.disk_usage(scratch).free < 2 * len(data):
                raise OperationError(f"{scratch} is full. Set TMPDIR to a folder with more room")
            copy.write(data)
    return Path(copy.name)


def _tables(
    path: Path,
    name: str,
    label: tuple[str, str, str],
    options: ReadOptions,
    scratch: Path,
    depth: int,
) -> Iterator[Table]:
    if depth > _DEEPEST:
        raise InputError(f"{name} is packed more than {_DEEPEST} times over. Unpack it first")
    with path.open("rb") as stream:
        start = stream.read(8)
    unpack = next((how for magic, how in _PACKED.items() if re.match(magic, start)), None)
    if unpack:
        with unpack(path) as stream:
            plain = _copy(stream, scratch)
        yield from _tables(plain, name, label, options, scratch, depth + 1)
    elif start.startswith(b"PAR1"):
        yield parquet.table_of(path, name, label)
    elif start.startswith(b"\xd0\xcf\x11\xe0"):
        yield from workbook.tables_of(path, name, label, options)
    elif start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            if _WORKBOOK_PARTS & set(archive.namelist()):
                workbook.check_extent(archive, name)
                yield from workbook.tables_of(path, name, label, options)
                return
            for member in archive.infolist():
                inner = Path(member.filename)
                if member.is_dir() or inner.name.startswith("."):
                    continue
                try:
                    with archive.open(member) as stream:
                        plain = _copy(stream, scratch)
                except RuntimeError as error:
                    raise InputError(f"{name}: {error}. Unpack it first") from None
                own = (inner.parent.name or label[0], _EXTENSIONS.sub("", inner.name), "")
                yield from _tables(plain, f"{name}/{inner}", own, options, scratch, depth + 1)
    else:
        file = TextFile(path, name, options.encoding)
        yield (
            jsonl.table_of(file, label) if jsonl.is_json(file) else delimited.table_of(file, label)
        )
