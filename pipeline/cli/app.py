"""The commands and their flags. Each hands over to a module that does the work at once."""

import os
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from connectors.errors import InputError
from pipeline.cli.console import say
from pipeline.cli.flags import (
    ConfigPath,
    Files,
    Host,
    Inputs,
    MoreInputs,
    Output,
    Reading,
    address_of,
    all_inputs,
    reads_files,
    refuse,
)
from pipeline.cli.logs import LogFormat, start_logging

app = typer.Typer(
    help="Common factors, trends, bubble alerts and forecasts from price and macro ticks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"comove {version('comove')}")
        raise typer.Exit


def _spare_memory() -> None:
    """Arrow's own allocator keeps 50 MB of what it has freed. It is chosen when Arrow loads."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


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
        Argument(metavar="PORT", min=0, max=65535, help="For --serve. [default: a free one]"),
    ] = None,
    host: Host = None,
) -> None:
    """Run the whole pipeline on real data, with no set-up."""
    if port is not None and not serve:
        raise InputError(f"{port}: name a port after --serve")
    address = address_of(host, (port or 0) if serve else None)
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
            metavar="PORT",
            min=0,
            max=65535,
            help="Serve the page, /metrics, /healthz, /livez and /readyz.",
        ),
    ] = None,
    host: Host = None,
    log_format: Annotated[LogFormat, Option(help="How to log on standard error.")] = "text",
    *,
    reading: Reading,
) -> None:
    """Run live on Kafka, or replay files with --input and --out."""
    start_logging(log_format)
    address = address_of(host, serve)
    if paths := all_inputs(inputs, more):
        refuse("is for Kafka, so it does not go with --input", backfill=backfill)
        if out is None:
            raise InputError("--input needs --out DIR, the folder for the results")
        from pipeline.cli import files

        files.run(config, paths, out, reading, flush=flush, provisional=provisional, serve=address)
        return
    refuse("needs --input. To save a live run's topics, use `comove export`", out=out)
    refuse("needs --input", provisional=provisional, **reading)
    refuse("needs --until-idle or --input", flush=flush and not until_idle)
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
    if not (paths := all_inputs(inputs, more)):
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
    latest: Annotated[
        bool,
        Option("--latest", help="Print the latest results, or the open alerts, and exit."),
    ] = False,
) -> None:
    """Follow an output topic from its start, one JSON message a line."""
    refuse("with --until-idle would print nothing", new=new and until_idle)
    refuse("does not go with --latest", new=new and latest)
    from pipeline.cli import streams

    if latest:
        streams.print_latest(config, output)
    else:
        streams.tail(config, output, until_idle=until_idle, new=new)


@app.command()
def export(
    config: ConfigPath, out: Annotated[Path, Option(metavar="DIR", help="A new folder.")]
) -> None:
    """Copy the output topics into a folder like that of a file run."""
    from pipeline.cli import streams

    streams.export(config, out)


@app.command()
def status(config: ConfigPath) -> None:
    """Show how a deployment on Kafka stands, and what is wrong.

    Exits with 0 if all is well, 1 if something is wrong, and 3 if it is sound but not running.
    """
    from pipeline.cli import admin

    raise typer.Exit(admin.status(config))


@app.command()
def reset(
    config: ConfigPath,
    monitor: Annotated[
        str | None, Option(metavar="NAME", help="Delete only this monitor's state.")
    ] = None,
    yes: Annotated[bool, Option("--yes", help="Do it. Without this, nothing is deleted.")] = False,
) -> None:
    """Start a stopped deployment, or one of its monitors, afresh."""
    from pipeline.cli import admin

    admin.reset(config, monitor, confirmed=yes)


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
    _spare_memory()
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
    _spare_memory()
    from pipeline.web.report import write_report

    say(f"Open the report in a browser: {write_report(folder, out)}", "bold")


@app.command()
def schema(output: Annotated[Output, Argument(help="The output to describe.")]) -> None:
    """Print the JSON Schema of an output's messages."""
    import json

    from connectors.messages import json_schema

    typer.echo(json.dumps(json_schema(output), indent=2))
