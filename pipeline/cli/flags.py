"""The arguments and flags that several commands share."""

import functools
import inspect
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from connectors.errors import InputError
from connectors.files.options import ReadOptions

ConfigPath = Annotated[Path, Argument(metavar="CONFIG", help="The TOML config file.")]
Files = Annotated[list[str], Argument(metavar="FILE", help="Data files; - is standard input.")]
Inputs = Annotated[
    list[str] | None, Option("--input", "-i", metavar="FILE...", help="Data files, wide or long.")
]
MoreInputs = Annotated[list[str] | None, Argument(hidden=True, metavar="FILE")]
Output = Literal["estimates", "forecasts", "alerts", "fits", "rejects", "rows"]
Host = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Serve on this address. Beyond loopback it needs a token in COMOVE_TOKEN. "
        "[default: 127.0.0.1]",
    ),
]
Reading = dict[str, Any]


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each key of `[files]`. It gets those that are set as `reading`."""
    hints = typing.get_type_hints(ReadOptions, include_extras=True)
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[hint.__origin__, Option(help=hint.__metadata__[-1].description)],
        )
        for name, hint in hints.items()
    ]
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        reading = {name: value for name in hints if (value := given.pop(name)) is not None}
        command(**given, reading=reading)

    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in [*own, *flags]}
    return with_flags


def all_inputs(inputs: list[str] | None, more: list[str] | None) -> list[str]:
    """`--input a b` reaches us as one option and one loose argument."""
    if more and not inputs:
        raise InputError(f"{more[0]}: name data files after --input")
    return [*(inputs or []), *(more or [])]


def refuse(why: str, **flags: object) -> None:
    for flag, value in flags.items():
        if value:
            raise InputError(f"--{flag.replace('_', '-')} {why}")


def address_of(host: str | None, port: int | None) -> tuple[str, int] | None:
    if port is None:
        refuse("needs --serve", host=host)
        return None
    return host or "127.0.0.1", port
