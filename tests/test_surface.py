"""What programs may rely on is listed in surface.txt, to which a release can only add."""

import dataclasses
import inspect
from pathlib import Path

import msgspec
import typer

import comove
import estimators
import pipeline
from connectors.messages import OUTPUTS, Message
from estimators import MODELS, Filter, Fit, Forecast, Model, Signal
from pipeline.cli.app import app
from pipeline.config import Config, parse_config
from pipeline.web.api.openapi import description, openapi_route
from pipeline.web.api.routes import MonitorSummary
from pipeline.web.probes import probe_routes
from pipeline.web.vitals import Vitals

SURFACE = Path(__file__).with_name("surface.txt")
INTERNAL = {"named_series", "for_panel", "redundant_series", "filter_before", "published"}
INTERNAL |= {"walk", "peek_each"}
"""As docs/python.md says."""


def called(function):
    """With the arguments that may be given by position before the `*`."""
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words += [] if name == "self" else [name]
    return f"{function.__name__}({','.join(words)})"


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    names = {*dir(kind), *kind.__annotations__, *(field.name for field in fields)} - INTERNAL
    found = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return [called(value) if inspect.isfunction(value) else name for name, value in found.items()]


def python():
    for package in (comove, estimators, pipeline):
        yield package.__name__, package.__all__
    yield "function", [called(pipeline.backtest)]
    for kind in (Model, Fit, Filter, Forecast, Signal, pipeline.Backtest, pipeline.Monitor):
        yield kind.__name__, members(kind)
    yield "Message", [name for name in members(Message) if name != "schema"]
    for model in dict(sorted(MODELS.items())).values():
        if not model.__module__.startswith("estimators."):  # another test's
            continue
        kinds = {Model: model, Fit: model.fit_type, Filter: model.fit_type.filter_type}
        for base, kind in kinds.items():
            if own := [name for name in members(kind) if name not in members(base)]:
                yield kind.__name__, own


def keys(path, shape):
    if fields := getattr(shape, "fields", ()):
        yield path, [field.encode_name for field in fields]
    for field in fields:
        yield from keys(f"{path}.{field.encode_name}", field.type)
    inner = [getattr(shape, name, None) for name in ("item_type", "value_type", "type")]
    for each in filter(None, [*inner, *getattr(shape, "types", ())]):
        yield from keys(path, each)


def surface():
    yield from python()
    for name, command in typer.main.get_command(app).commands.items():
        yield f"comove {name}", [word for parameter in command.params for word in parameter.opts]
    for name, shape in {"config": Config, **OUTPUTS}.items():
        yield from keys(name, msgspec.inspect.type_info(shape))
    monitor = {"series": ["*"], "every": "1d", "model": {"kind": "common-trend"}}
    vitals = Vitals(parse_config({"name": "x", "monitors": {"m": monitor}}))
    yield "routes", [route.path for route in probe_routes(vitals)]
    yield "routes", [*description()["paths"], openapi_route().path]
    yield from keys("/v1/monitors", msgspec.inspect.type_info(MonitorSummary))
    yield "metrics", [m.name for m in vitals.registry.collect() if m.name.startswith("comove")]


def test_the_public_surface_is_the_listed_one():
    """An owner may have several lines, so that a release adds lines and changes none."""
    listed = [line.split(": ") for line in SURFACE.read_text().splitlines()]
    promised = {(owner, name) for owner, names in listed for name in names.split()}
    found = {(owner, name) for owner, names in surface() for name in names}
    assert sorted(found - promised) == []
    assert [gone for gone in sorted(promised - found) if not extended(gone, found)] == []


def extended(promise, found):
    """Whether a function still takes the promised arguments, and only has more after them."""
    owner, call = promise
    return call.endswith(")") and any(
        other == owner and name.startswith(f"{call[:-1]},") for other, name in found
    )
