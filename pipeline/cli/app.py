"""The commands and their flags. Each hands over to `files` or `streams` at once."""

import functools
import inspect
import typing
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from connectors.errors import InputError
from connectors.files.options import ReadOptions
from pipeline.cli.logs import LogFormat, start_logging

app = typer.Typer(
    help="Common factors, trends, bubble alerts and forecasts from price and macro ticks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ConfigPath = Annotated[Path, Argument(metavar="CONFIG", help="The TOML config file.")]
Files = Annotated[list[str], Argument(metavar="FILE...", help="Data files; - is standard input.")]
Inputs = Annotated[
    list[str] | None, Option("--input", "-i", metavar="FILE...", help="Data files, wide or long.")
]
MoreInputs = Annotated[list[str] | None, Argument(hidden=True, metavar="")]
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


def _all_inputs(inputs: list[str] | None, more: list[str] | None) -> list[str]:
    """`--input a b` reaches us as one option and one loose argument."""
    if more and not inputs:
        raise InputError(f"{more[0]}: name data files after --input")
    return [*(inputs or []), *(more or [])]


def _refuse(why: str, **flags: object) -> None:
    for flag, value in flags.items():
        if value:
            raise InputError(f"--{flag.replace('_', '-')} {why}")


def _address(host: str | None, port: int | None) -> tuple[str, int] | None:
    if port is None:
        _refuse("needs --serve", host=host)
        return None
    return host or "127.0.0.1", port


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"comove {version('comove')}")
        raise typer.Exit


@app.callback()
def common(
    _: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to put it all. [default: a temporary folder]"),
    ] = None,
    serve: Annotated[
        bool, Option("--serve", help="Replay at a watchable pace, on the live page.")
    ] = False,
    port: Annotated[
        int | None,
        Argument(metavar="[PORT]", min=0, max=65535, help="For --serve. [default: a free one]"),
    ] = None,
    host: Host = None,
) -> None:
    """Run the whole pipeline on real data, with no set-up."""
    if port is not None and not serve:
        raise InputError(f"{port}: name a port after --serve")
    address = _address(host, (port or 0) if serve else None)
    from pipeline.cli import files

    files.demo(out, address)


@app.command()
@reads_files
def run(
    config: ConfigPath,
    more: MoreInputs = None,
    inputs: Inputs = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder for a file run. Run again, it resumes.")
    ] = None,
    flush: Annotated[bool, Option("--flush", help="Close the last rows at the end.")] = False,
    provisional: Annotated[
        bool, Option("--provisional", help="Write provisional results in a file run too.")
    ] = False,
    until_idle: Annotated[
        bool, Option("--until-idle", help="Exit once what the topics hold now is done.")
    ] = False,
    backfill: Annotated[
        Path | None,
        Option(metavar="DIR", help="Start monitors that are new to Kafka from this file run."),
    ] = None,
    serve: Annotated[
        int | None,
        Option(
            metavar="PORT", min=0, max=65535, help="Serve the page, /metrics, /healthz and /readyz."
        ),
    ] = None,
    host: Host = None,
    log_format: Annotated[LogFormat, Option(help="How to log on standard error.")] = "text",
    *,
    reading: Reading,
) -> None:
    """Run live on Kafka, or replay files with --input and --out."""
    start_logging(log_format)
    address = _address(host, serve)
    if paths := _all_inputs(inputs, more):
        _refuse("is for Kafka, so it does not go with --input", backfill=backfill)
        if out is None:
            raise InputError("--input needs --out DIR, the folder for the results")
        from pipeline.cli import files

        files.run(config, paths, out, reading, flush=flush, provisional=provisional, serve=address)
        return
    _refuse("needs --input. To save a live run's topics, use `comove export`", out=out)
    _refuse("needs --input", provisional=provisional, **reading)
    _refuse("needs --until-idle or --input", flush=flush and not until_idle)
    from pipeline.cli import streams

    streams.run(config, until_idle=until_idle, flush=flush, backfill=backfill, serve=address)


@app.command()
@reads_files
def read(
    paths: Files,
    timezone: Annotated[str, Option(help="The zone of times that have none.")] = "UTC",
    *,
    reading: Reading,
) -> None:
    """Print how files are understood, as CSV: time,series,value."""
    from pipeline.cli import reading as command

    command.read(paths, timezone, reading)


@app.command()
@reads_files
def init(
    paths: Files,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write it here. [default: standard output]")
    ] = None,
    *,
    reading: Reading,
) -> None:
    """Write a commented starter config for these files."""
    from pipeline.cli import files

    files.init(paths, out, reading)


@app.command()
@reads_files
def fit(
    config: ConfigPath,
    more: MoreInputs = None,
    inputs: Inputs = None,
    monitor: Annotated[str | None, Option(help="Fit only this monitor.")] = None,
    until: Annotated[
        str | None,
        Option(metavar="TIME", help="Use only rows that start by then, as in 2011-12-31."),
    ] = None,
    save: Annotated[Path | None, Option(metavar="FILE", help="Save the fit as JSON.")] = None,
    *,
    reading: Reading,
) -> None:
    """Fit once, and print parameter tables and diagnostics."""
    if not (paths := _all_inputs(inputs, more)):
        raise InputError("name the data with --input FILE")
    from pipeline.cli import files

    files.fit(config, paths, reading, monitor=monitor, until=until, save=save)


@app.command()
@reads_files
def publish(
    config: ConfigPath,
    paths: Files,
    topic: Annotated[
        str | None, Option(help="The input topic. [default: the config's first]")
    ] = None,
    *,
    reading: Reading,
) -> None:
    """Send the ticks of files to Kafka."""
    from pipeline.cli import streams

    streams.publish(config, paths, topic, reading)


@app.command()
def tail(
    config: ConfigPath,
    output: Annotated[Output, Argument(help="The output to follow.")],
    until_idle: Annotated[bool, Option("--until-idle", help="Exit at the topic's end.")] = False,
    new: Annotated[bool, Option("--new", help="Skip what the topic holds already.")] = False,
) -> None:
    """Follow an output topic from its start, one JSON message a line."""
    _refuse("with --until-idle would print nothing", new=new and until_idle)
    from pipeline.cli import streams

    streams.tail(config, output, until_idle=until_idle, new=new)


@app.command()
def export(
    config: ConfigPath, out: Annotated[Path, Option(metavar="DIR", help="A new folder.")]
) -> None:
    """Copy the output topics into a folder like that of a file run."""
    from pipeline.cli import streams

    streams.export(config, out)


@app.command()
def score(
    folder: Annotated[Path, Argument(metavar="DIR", help="The output folder of a run.")],
    monitor: Annotated[str | None, Option(help="Score only this monitor.")] = None,
    since: Annotated[
        str | None, Option(metavar="TIME", help="Score only outcomes in rows from then on.")
    ] = None,
    until: Annotated[
        str | None, Option(metavar="TIME", help="Score only outcomes in rows up to then.")
    ] = None,
    csv: Annotated[bool, Option("--csv", help="Print every figure as CSV.")] = False,
) -> None:
    """Score a run's forecasts out of sample, against a random walk and an AR(1)."""
    from pipeline.cli import score as command

    command.score(folder, monitor=monitor, since=since, until=until, csv=csv)


@app.command()
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The output folder of a run.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write it here. [default: DIR/report.html]")
    ] = None,
) -> None:
    """Write a run's charts and scorecard as one self-contained HTML file."""
    from pipeline.cli import files

    files.report(folder, out)


@app.command()
def schema(output: Annotated[Output, Argument(help="The output to describe.")]) -> None:
    """Print the JSON Schema of an output's messages."""
    import json

    from connectors.messages import json_schema

    typer.echo(json.dumps(json_schema(output), indent=2))
