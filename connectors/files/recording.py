"""The ticks of several files, in order of time."""

import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Self

import msgspec
import numpy as np

from connectors.errors import InputError
from connectors.files.contents import descriptions
from connectors.files.extraction import Extraction
from connectors.files.formats.opening import explained, tables_of
from connectors.files.groups import holds_groups
from connectors.files.layout.plan import plans_for
from connectors.files.naming import series_names
from connectors.files.offsets import Offsets
from connectors.files.options import ReadOptions, option
from connectors.files.repeats import first_repeat
from connectors.files.runs import Columns, Run, Store, stretches
from connectors.files.sources import Source
from connectors.files.table import NoData, Table
from connectors.files.zones import localised
from connectors.messages import Reject
from connectors.ticks import NEVER, Ticks, concatenate

_DEFAULTS = ReadOptions()


class Recording:
    """Files that have been read once. Leaving its `with` block frees its temporary files."""

    def __init__(
        self, paths: Sequence[str], options: ReadOptions, tell: Callable[[str], object]
    ) -> None:
        self.notes: list[str] = []
        """What was skipped or assumed."""
        self.group_files: list[str] = []
        """Those of the paths that assign series to groups, and hold no ticks."""
        self.offsets = Offsets()
        """From UTC, of the times that have a zone."""
        self._options, self._tell = options, tell
        self._scratch = tempfile.TemporaryDirectory(prefix="comove-")
        self._folder = Path(self._scratch.name)
        self._store = Store(self._folder)
        self._sources: list[Source] = []
        self._codes: list[dict[str, int]] = []
        self._ordered: dict[str, list[Run]] = {}
        notes: list[str] = []
        try:
            with (self._folder / "rejects").open("wb") as rejects:
                self._reject = lambda reject: rejects.write(msgspec.json.encode(reject) + b"\n")
                for path in dict.fromkeys(paths):
                    self._read_file(path, notes, alone=len(paths) == 1)
            if not self._sources:
                raise InputError("none of the files has ticks")
            names = series_names(self._sources, options.same_columns, notes)
        except BaseException:
            self._scratch.cleanup()
            raise
        self._note(*notes)
        self.series = list(dict.fromkeys(name for own in names for name in own.values()))
        self.transforms = {
            own[number]: codes[column]
            for source, codes, own in zip(self._sources, self._codes, names, strict=True)
            for number, (column, _) in source.series.items()
            if column in codes
        }
        """The FRED transform code of each series whose file gives one."""
        positions = {name: position for position, name in enumerate(self.series)}
        self._positions = [np.zeros(max(own) + 1, np.int64) for own in names]
        for own, table in zip(names, self._positions, strict=True):
            table[list(own)] = [positions[name] for name in own.values()]
        self._places = [f"{source.name} {source.unit}" for source in self._sources]
        self._runs = [run for source in self._sources for run in source.runs]
        self.count = sum(run.length for run in self._runs)
        self.zoneless = any(run.local for run in self._runs)
        """Whether some times have no zone, so that `batches` depends on the one it is given."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.cleanup()

    def rejects(self) -> Iterator[Reject]:
        with (self._folder / "rejects").open("rb") as lines:
            yield from map(msgspec.json.Decoder(Reject).decode, lines)

    def batches(self, timezone: str = "UTC") -> Iterator[Ticks]:
        """All ticks in the order in which they became known, and else in that of the files."""
        for parts in stretches(self._in_order(timezone if self.zoneless else "UTC")):
            ticks = concatenate([self._ticks(source, columns) for source, columns in parts])
            known = ticks.progress
            in_order = len(parts) == 1 or (known[1:] >= known[:-1]).all()
            yield ticks if in_order else ticks[np.argsort(known, kind="stable")]

    def _read_file(self, path: str, notes: list[str], *, alone: bool) -> None:
        tables = tables_of(path, self._options, self._folder)
        before, failures = len(self._sources), []
        describing = descriptions(tables)
        alike: dict[str, list[str]] = {}
        for table in tables:
            own = list(table.notes)
            try:
                if table.name in describing:
                    raise NoData(f"{table.name} describes the data")
                with explained(table.name):
                    self._read_table(table, own)
            except NoData as error:
                if len(tables) == 1 and holds_groups(table.head):
                    advice = "name it as `groups` in a model, or give it to init beside its data"
                    if alone:
                        raise InputError(
                            f"{path} has groups of series, not ticks: {advice}"
                        ) from None
                    self.group_files.append(path)
                    notes.append(f"{path} has groups of series, not ticks")
                    return
                failures.append(error)
                why = (
                    "describes the data"
                    if table.name in describing
                    else "has no times with numbers"
                )
                own = [*table.notes, f"skipped {table.name}, which {why}"]
            for note in dict.fromkeys(own):
                kind = re.sub(r"\d[\d,]*", "", note.replace(table.name, ""))
                alike.setdefault(kind if len(tables) > 1 else note, []).append(note)
        for first, *others in alike.values():
            notes.append(f"{first} (and {len(others):,} more like it)" if others else first)
        if len(self._sources) == before:
            raise InputError("\n".join(map(str, failures[:5])) or f"{path} has no table in it")

    def _read_table(self, table: Table, notes: list[str]) -> None:
        before, reason = len(self._sources), ""
        for plan in plans_for(table, self._options, notes):
            extraction = Extraction(plan, self._options, self._reject, notes, self.offsets)
            runs = [self._store.keep(len(self._sources), ticks) for ticks in extraction.ticks()]
            reason = reason or extraction.first_reject
            if not runs:
                continue
            series, periods = extraction.series(), extraction.periods()
            dated = bool(plan.released or plan.vintages)
            self._sources.append(
                Source(table.name, table.unit, table.label, series, periods, runs, dated)
            )
            codes = plan.header.transforms
            self._codes.append({name: codes[i] for i, name in plan.values.items() if i in codes})
            if lines := first_repeat(runs):
                notes.append(
                    f"{table.where(lines[1])} has the series and time of {table.unit} {lines[0]}. "
                    "The later replaces the earlier, unless the clocks went back. If a column "
                    f"tells series apart, name it with {option('series_column')}"
                )
        if len(self._sources) == before:
            raise NoData(
                f"{table.name} has no values" + (reason and f" that can be read. {reason}")
            )

    def _in_order(self, zone: str) -> list[Run]:
        if zone not in self._ordered:
            keep = self._store.keep_ordered
            if zone == "UTC":
                runs = [run if run.ordered else keep(run.source, run.read()) for run in self._runs]
            else:
                gaps: list[tuple[int, int, str]] = []
                runs = [
                    keep(*run) for run in localised(self._runs, zone, lambda *g: gaps.append(g))
                ]
                for source, line, time in gaps[:1]:
                    self._note(
                        f"{self._places[source]} {line}: clocks in {zone} skip {time}, so it is "
                        "read as if they had not been changed yet. Are the times in another zone?"
                    )
            self._ordered[zone] = runs
        return self._ordered[zone]

    def _ticks(self, source: int, columns: Columns) -> Ticks:
        count = len(columns["time"])
        return Ticks(
            names=self.series,
            series=self._positions[source][columns["series"]],
            time=columns["time"],
            value=columns["value"],
            released=columns["released"] if "released" in columns else np.full(count, NEVER),
            ids=columns["ids"] if "ids" in columns else np.zeros(count, np.int64),
            sources=self._places,
            source=np.full(count, source),
            position=columns["position"],
        )

    def _note(self, *notes: str) -> None:
        for note in dict.fromkeys(notes):
            self.notes.append(note)
            self._tell(note)


def read_files(
    paths: Sequence[str | Path],
    options: ReadOptions = _DEFAULTS,
    tell: Callable[[str], object] = lambda note: None,
) -> Recording:
    """Read files of any supported kind. `-` is standard input, and `tell` is given each note."""
    return Recording([str(path) for path in paths], options, tell)
