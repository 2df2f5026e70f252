"""Writes outputs and state as one. A commit has three steps:

1. Write the new Parquet parts under hidden names. After a crash here they are deleted.
2. Commit the state, with the parts' number. This is the moment that counts.
3. Give the parts their names. After a crash here the next run does so.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.parquet as pq

from connectors.blocks import Result, output_of
from connectors.errors import InputError, OperationError
from connectors.folder.checkpoint import FILE, Checkpoint
from connectors.folder.tables import schema_of, to_table
from connectors.messages import OUTPUTS
from connectors.stored import Changes, pack, unpack

_PART = re.compile(r"(\.?)part-(\d+)\.parquet")


class OutputFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot use {path} as the output folder: {error.strerror}") from None
        self._checkpoint = Checkpoint(path)
        try:
            self.stored = self._checkpoint.read()
            """The state at the time of opening."""
            self._parts = 0
            if "parts" in self.stored:
                self._parts = unpack(self.stored["parts"], int, str(path / FILE))
            with self._explained():
                self._recover()
                self._widen()
            if not self._parts:  # an empty part lets every dataset be read from the start
                self._commit({output: [] for output in OUTPUTS}, {})
        except BaseException:
            self._checkpoint.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._checkpoint.close()

    def commit(self, results: Sequence[Result], changes: Changes) -> None:
        by_output = defaultdict(list)
        for result in results:
            by_output[output_of(result)].append(result)
        self._commit(by_output, changes)

    def _commit(self, by_output: dict[str, list[Result]], changes: Changes) -> None:
        name = f"part-{self._parts:08d}.parquet"
        with self._explained():
            for output, results in by_output.items():
                with (self.path / output / f".{name}").open("wb") as file:
                    table = to_table(output, results)
                    repeating = [field.name for field in table.schema if field.type != pa.float64()]
                    pq.write_table(table, file, compression="zstd", use_dictionary=repeating)
                    file.flush()
                    os.fsync(file.fileno())
                _sync(self.path / output)
            self._checkpoint.commit({**changes, "parts": pack(self._parts + 1)})
            self._parts += 1
            for output in by_output:
                (self.path / output / f".{name}").rename(self.path / output / name)

    def _recover(self) -> None:
        for output in OUTPUTS:
            (self.path / output).mkdir(exist_ok=True)
            for file in sorted((self.path / output).iterdir()):
                if not (part := _PART.fullmatch(file.name)):
                    continue
                hidden, committed = bool(part[1]), int(part[2]) < self._parts
                if hidden and committed:
                    file.rename(file.with_name(file.name[1:]))
                elif hidden:
                    file.unlink()
                elif not committed:
                    raise OperationError(
                        f"{self.path / FILE} is missing, damaged or older than {file}. The "
                        "outputs are intact: restore it from a copy, or replay into a new folder"
                    )

    def _widen(self) -> None:
        """Readers take the columns from the first part. It is empty, so it can get new ones."""
        for output in OUTPUTS:
            first, schema = self.path / output / "part-00000000.parquet", schema_of(output)
            try:
                old = pq.read_metadata(first)
            except (FileNotFoundError, pa.ArrowException):
                continue
            if not old.num_rows and set(old.schema.names) < set(schema.names):
                draft = first.with_name(".widened")
                with draft.open("wb") as file:
                    pq.write_table(schema.empty_table(), file)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(first)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OperationError(
                f"cannot write to {self.path}: {error.strerror or error}. The last checkpoint is "
                "intact: make room or fix the permissions, then run the command again"
            ) from None


def _sync(folder: Path) -> None:
    """Make a new file's name last through a power cut, on systems that can."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
