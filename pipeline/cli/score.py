"""`comove score`."""

import sys
from pathlib import Path

import pandas as pd

from connectors.errors import InputError
from pipeline.cli.console import printable, say
from pipeline.scoring import score_folder


def score(
    folder: Path, *, monitor: str | None, since: str | None, until: str | None, csv: bool
) -> None:
    scorecard = score_folder(folder, monitor=monitor, since=since, until=until)
    if scorecard.figures.empty and scorecard.nowcasts.empty:
        advice = (
            "widen --since and --until"
            if since or until
            else "a monitor needs more final rows than `refit.after`, and a `forecast.horizon`"
        )
        raise InputError(f"no forecast in {folder} has an outcome to be scored on: {advice}")
    if csv:
        _write_csv(pd.concat(f for f in (scorecard.figures, scorecard.nowcasts) if len(f)))
        return
    for title, table in scorecard.tables().items():
        say(title, "bold")
        _show(table)
    say(scorecard.LEGEND)
    for name in scorecard.figures["monitor"].unique():
        if verdict := scorecard.verdict(name):
            say(f"{name}: {verdict}")


def _show(table: pd.DataFrame) -> None:
    """Headings take two lines, and no cell is ever folded or cut to fit the terminal."""
    columns = []
    for heading, cells in table.items():
        top, slash, bottom = str(heading).partition("/")
        texts = ["" if slash else top, f"/{bottom} " if slash else ""]
        if slash and top not in table and bottom == "RW":
            texts[0] = top
        texts += [printable(cell).replace("\n", " ") for cell in cells]
        width = max(map(len, texts))
        columns.append([(t.ljust if heading == "series" else t.rjust)(width) for t in texts])
    say("\n".join(" ".join(line).rstrip() for line in zip(*columns, strict=True)) + "\n")


def _write_csv(figures: pd.DataFrame) -> None:
    """A spreadsheet would run a series name that starts like a formula."""
    names = figures["series"].fillna("").map(printable)
    names = names.str.replace(r"^(\s*[=+\-@])", r"'\1", regex=True)
    figures.assign(series=names).to_csv(sys.stdout, index=False, lineterminator="\n")
