"""The commands that work on files."""

import json
import signal
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import pandas as pd

from connectors.errors import InputError
from connectors.files import ReadOptions
from connectors.folder import OutputFolder
from estimators.core.threads import cap_threads
from pipeline.cli.console import progress_bar, say, warn
from pipeline.cli.reading import check_zones, open_files, warn_of
from pipeline.cli.summary import summarise
from pipeline.config import Config, MonitorConfig, load_config
from pipeline.config.spelling import nearest
from pipeline.demo import write_demo
from pipeline.demo.story import story
from pipeline.driving import FitRunner, InlineFits
from pipeline.replay.once import fit_once
from pipeline.replay.processes import usable_cores
from pipeline.replay.run import Replay
from pipeline.routing import absent_series
from pipeline.scoring import score_folder
from pipeline.starter import starter_config

if TYPE_CHECKING:
    from pipeline.web.site import Site

DEMO_SECONDS = 120
"""Sets the pace of the demo when someone is watching."""


def run(
    path: Path,
    inputs: Sequence[str],
    out: Path,
    flags: Mapping[str, Any],
    *,
    flush: bool = False,
    provisional: bool = False,
    serve: tuple[str, int] | None = None,
) -> None:
    config = load_config(path)
    if provisional:
        replace = msgspec.structs.replace
        config = replace(
            config, monitors={n: replace(m, provisional=True) for n, m in config.monitors.items()}
        )
    with _showing(config, out, serve) as site:
        replay, read = _replay(config, inputs, out, flags, site, flush=flush)
        say(read)
        summarise(out, replay.monitors)


@contextmanager
def _showing(config: Config, out: Path, serve: tuple[str, int] | None) -> Iterator["Site | None"]:
    """Serve the page, if asked, during the block and then until the user has seen enough."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the workers are stopped too
    if serve is None:
        yield None
        return
    from pipeline.web.site import open_site

    with open_site(config, *serve, out) as site:
        say(f"The page is at {site.url}", "bold")
        yield site
        with suppress(KeyboardInterrupt):
            say(f"The page stays at {site.url} until you press Ctrl-C.", "bold")
            while True:
                time.sleep(3600)


def _replay(
    config: Config,
    inputs: Sequence[str],
    out: Path,
    flags: Mapping[str, Any],
    site: "Site | None",
    *,
    flush: bool,
    seconds: float = 0,
) -> tuple[Replay, str]:
    """Also returns a sentence on what was read."""
    cap_threads()
    with open_files(inputs, config.files, flags) as recording:
        _check_series(config.monitors, recording.series)
        check_zones(config.monitors, recording)
        open_folder = site.open_folder if site else OutputFolder
        with open_folder(out) as folder, ExitStack() as stack:
            cores = 1 if site else usable_cores(config)  # the page looks into the monitors
            # Where the monitors fill the cores by themselves, a local cluster only costs its start.
            named = config.dask.workers or config.dask.scheduler
            alone = len(config.monitors) >= cores and not (site or named)
            fits: FitRunner = InlineFits(raising=False)
            if not alone:
                from pipeline.workers import Workers

                fits = workers = stack.enter_context(Workers(config.dask))
            replay = Replay(config, recording, folder, fits, cores=cores)
            if replay.resumed:
                warn(f"carrying on from the checkpoint in {out}")
            with progress_bar(f"Replaying {recording.count:,} ticks") as progress:
                if site:
                    progress = site.watch_replay(replay, workers, recording.count, progress)
                replay.run(flush=flush, progress=progress, seconds=seconds)
        return replay, f"Read {recording.count:,} ticks of {len(recording.series):,} series."


def demo(out: Path | None, serve: tuple[str, int] | None = None) -> None:
    from pipeline.web.report import write_report

    folder = out or Path(tempfile.mkdtemp(prefix="comove-demo-"))
    path, inputs = write_demo(folder)
    config, results = load_config(path), folder / "results"
    say("Replaying real prices and US macro data, and refitting each model as it goes.")
    with _showing(config, results, serve) as site:
        # Without a flush, the last quarter stays open and has a nowcast.
        _replay(config, inputs, results, {}, site, flush=False, seconds=DEMO_SECONDS if site else 0)
        scorecard = score_folder(results)
        for heading, lines in story(config, results, scorecard).items():
            say(f"\n{heading}", "bold")
            for line in lines:
                say(f"  {line}")
        say(f"\nThe config, with the data beside it: {path}")
        say(f"Open the report: {write_report(results, None, config, scorecard)}", "bold")


def init(inputs: Sequence[str], out: Path | None, flags: Mapping[str, Any]) -> None:
    if out and out.exists():
        raise InputError(f"{out} exists already: choose another name, or remove it")
    with open_files(inputs, ReadOptions(), flags) as recording:
        text = starter_config(recording, inputs, flags, str(out) if out else "comove.toml")
    if out:
        _write(out, text)
        say(f"Wrote {out}. Its first lines give the command that runs it.")
    else:
        print(text, end="")


def fit(
    path: Path,
    inputs: Sequence[str],
    flags: Mapping[str, Any],
    *,
    monitor: str | None,
    until: str | None,
    save: Path | None,
) -> None:
    config = load_config(path)
    if monitor is not None and monitor not in config.monitors:
        hint = nearest(monitor, config.monitors)
        raise InputError(f"--monitor: {monitor!r} is not one of {', '.join(config.monitors)}{hint}")
    names = [monitor] if monitor else list(config.monitors)
    if save and len(names) > 1:
        raise InputError(f"--save holds one fit: add --monitor with one of {', '.join(names)}")
    cap_threads()
    with open_files(inputs, config.files, flags) as recording:
        chosen = {name: config.monitors[name] for name in names}
        _check_series(chosen, recording.series)
        check_zones(chosen, recording)
        warn_of(recording.rejects())
        for name, settings in chosen.items():
            fitted = fit_once(name, settings, recording, _moment(until, settings.timezone))
            warn_of(fitted.rejects)
            for note in fitted.notes:
                warn(note)
            index = fitted.fit.frame.index
            say(f"{name}: {len(index):,} rows, {index[0]:%Y-%m-%d} to {index[-1]:%Y-%m-%d}", "bold")
            say(f"{fitted.fit.summary()}\n")
            if problem := fitted.fit.problem():
                warn(f"a monitor would not adopt this fit: {problem}")
    if save:
        _write(save, json.dumps(fitted.fit.to_dict()))
        say(f"Saved the fit to {save}. Load it with estimators.Fit.from_dict(json.load(file)).")


def _check_series(monitors: Mapping[str, MonitorConfig], found: Sequence[str]) -> None:
    """Warn of series that are not in the files, and stop if none is."""
    known = set(found)
    notes = [note for name, m in monitors.items() for note in absent_series(name, m, known)]
    if len(notes) == sum(len(monitor.series) for monitor in monitors.values()):
        listed = ", ".join(found[:12]) + (", ..." if len(found) > 12 else "")
        raise InputError("\n".join([*notes[:12], f"The input has: {listed or 'no series'}"]))
    for note in notes:
        warn(note)


def _moment(text: str | None, zone: str) -> int | None:
    if text is None:
        return None
    try:
        given = pd.Timestamp(pd.to_datetime(text, format="ISO8601"))
        return int((given if given.tzinfo else given.tz_localize(zone)).as_unit("ns").value)
    except (ValueError, OverflowError, AttributeError):
        raise InputError(f"--until: {text!r} is not a time such as 2011-12-31") from None


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
