"""The demo's config, and its data: real series that the arch and statsmodels packages ship."""

from importlib.resources import files
from pathlib import Path

import pandas as pd

from connectors.errors import InputError

_MACRO = ["realgdp", "realcons", "realinv", "realdpi", "cpi", "m1", "tbilrate", "unemp"]


def write_demo(folder: Path) -> tuple[Path, list[str]]:
    """Returns the paths of the config and of the data files."""
    from arch.data import crude
    from statsmodels.datasets import macrodata

    oil = crude.load().rename(columns=str.lower)
    macro = macrodata.load_pandas().data
    quarters = pd.PeriodIndex.from_fields(
        year=macro["year"].astype(int), quarter=macro["quarter"].astype(int), freq="Q"
    )
    frames = {"oil.csv": oil, "macro.csv": macro[_MACRO].set_axis(quarters.start_time)}
    config = folder / "demo.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        config.write_bytes(files(__name__).joinpath("demo.toml").read_bytes())
        for name, frame in frames.items():
            frame.to_csv(folder / name, index_label="date")
    except OSError as error:
        raise InputError(f"cannot write the demo to {folder}: {error.strerror}") from None
    return config, [str(folder / name) for name in frames]
