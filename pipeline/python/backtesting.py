"""A file run without the files: one monitor over a DataFrame, in this process."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

import pandas as pd

from connectors.files import Recording
from connectors.folder import OutputFolder, read_output
from connectors.messages import OUTPUTS
from estimators import DataError, Model
from estimators.core.threads import one_thread
from pipeline.driving import InlineFits
from pipeline.python.frames import FrameTicks
from pipeline.python.options import NAME, as_value_errors, config_of, warn
from pipeline.replay.run import Replay
from pipeline.scoring import score_folder


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The outputs of a run, with the columns that they have in Parquet, and its scorecard."""

    estimates: pd.DataFrame
    forecasts: pd.DataFrame
    alerts: pd.DataFrame
    fits: pd.DataFrame
    rejects: pd.DataFrame
    rows: pd.DataFrame
    scores: pd.DataFrame

    @property
    def states(self) -> pd.DataFrame:
        """The final estimates, time by name."""
        final = self.estimates[self.estimates["status"] == "final"]
        wide = final.pivot(index="time", columns="name", values="value")
        return wide[final["name"].unique()].rename_axis(columns=None)

    def __repr__(self) -> str:
        return (
            f"<backtest of {self.rows['time'].nunique():,} rows: "
            f"{self.fits['adopted'].sum():,} of {len(self.fits):,} fits adopted, "
            f"{self.alerts['id'].nunique():,} alert episodes, {len(self.rejects):,} rejects>"
        )


def backtest(
    frame: pd.DataFrame,
    model: Model | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    **options: Any,
) -> Backtest:
    """What a live monitor would have said after each row of `frame`.

    The frame is time by series, or long, with the columns `series`, `time`, `value` and maybe
    `released`. `options` are the keys of a monitor in the config, as in `refit={"after": 60}`. By
    default `series` is all of them, and `every` and `timezone` follow the times. `out` names a new
    folder that keeps the outputs, for `comove report`. Mistakes raise ValueError.
    """
    ticks, name = FrameTicks(frame), options.pop("name", NAME)
    settings = {"series": ticks.series, "model": model, **options}
    if "every" not in settings:
        settings["every"] = ticks.every()
    if "timezone" not in settings and (timezone := ticks.timezone()):
        settings["timezone"] = timezone
    if out is not None and Path(out).is_dir() and any(Path(out).iterdir()):
        raise ValueError(f"out: {out} is not empty; choose a new folder")
    # One BLAS thread, as in a run, gives the same last bits.
    with as_value_errors(name), TemporaryDirectory(prefix="comove-") as scratch, one_thread():
        config, path = config_of(name, settings), Path(out or scratch)
        with OutputFolder(path) as folder:
            replay = Replay(config, cast(Recording, ticks), folder, InlineFits(), warn)
            replay.run(flush=True)
        outputs = {output: read_output(path, output) for output in OUTPUTS}
        scores = score_folder(path).figures
    if (fits := outputs["fits"]).empty:
        monitor = replay.monitors[name]
        raise DataError(
            f"the frame makes {monitor.status().closed_rows} rows of {monitor.config.every}, and "
            f"results start after {monitor.config.refit.after}: check `series` and `every`, "
            "or lower refit={'after': ...}"
        )
    if not fits["adopted"].any():
        warnings.warn(
            f"no fit was adopted, so there are no estimates or forecasts. Of the last of "
            f"{len(fits)}: {fits['reason'].iloc[-1]}",
            UserWarning,
            stacklevel=2,
        )
    return Backtest(**outputs, scores=scores)
