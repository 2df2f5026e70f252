"""The terminal. What comes from files and topics is shown as text, never as markup or escapes."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def say(text: str = "", style: str | None = None) -> None:
    out.print(printable(text), style=style, soft_wrap=True)


def warn(text: str, label: str = "note") -> None:
    style = "bold red" if label == "error" else "yellow"
    err.print(Text.assemble((f"{label}: ", style), printable(text)), soft_wrap=True)


def show_table(columns: Iterable[str], rows: Iterable[Iterable[str]], numbers: int = 0) -> None:
    """The last `numbers` columns are set to the right."""
    table, columns = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), list(columns)
    for place, column in enumerate(columns):
        is_number = place >= len(columns) - numbers
        table.add_column(column, justify="right" if is_number else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # `print` would not go past the 80 columns that rich assumes of a pipe.
    (out if out.is_terminal else Console(width=160)).print(table, crop=False)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields the function to call with the share that is done."""
    columns = (TextColumn(label), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)
