"""From TOML to a checked `Config`. Every error names the key's whole path."""

import logging
import os
import re
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from connectors.errors import InputError
from connectors.feeds.feed import Avro, Feed
from connectors.files import read_groups
from connectors.kafka.settings import Sasl, Tls
from connectors.webhooks import Webhook
from estimators import Model, model_kinds
from estimators.core.registry import model_type
from pipeline.config.schema import Config, MonitorConfig, Override, is_glob, matches
from pipeline.config.spelling import nearest
from pipeline.config.toml_file import read_tables
from pipeline.config.values import options_of, wrong_value

log = logging.getLogger(__name__)

_VARIABLE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}")
_NEARLY_A_VARIABLE = re.compile(r"\$\{ *[A-Za-z_]\w*(?:[-:. ][^}]*)?\}")
"""As with a shell's default value. It is not refused, since a password may look like that."""


def load_config(path: str | Path) -> Config:
    """Read a config file. Paths in it are relative to its folder."""
    path = Path(path)
    try:
        tables = read_tables(path)
        try:
            return parse_config(tables, path.parent)
        except (InputError, ValueError) as error:
            raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None


def parse_config(data: Mapping[str, Any], folder: Path = Path()) -> Config:
    """Check a config given as the tables of the file."""
    reader = _Reader(folder)
    try:
        config: Config = reader.read(data, Config, "")
        for name, monitor in config.monitors.items():
            _check_names(monitor, f"monitors.{name}", f"monitors.{name}.model" in reader.grouped)
        _check_webhooks(config)
    except InputError as error:
        message = str(error)
        for value in sorted(reader.secrets, key=len, reverse=True):
            for form in (value, repr(value)[1:-1]):
                # A very short value would else blot out parts of words.
                edge = ("", "") if len(form) > 3 else (r"(?<!\w)", r"(?!\w)")
                message = re.sub(re.escape(form).join(edge), reader.secrets[value], message)
        raise InputError(message) from None
    return config


class _Reader:
    """Walks the tables itself, because msgspec's errors hide the keys of dicts."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.secrets: dict[str, str] = {}
        self.grouped: set[str] = set()

    def read(self, value: Any, shape: Any, path: str) -> Any:
        for option in options_of(shape):
            origin, inner = typing.get_origin(option), typing.get_args(option)
            if option is Model:
                return value if isinstance(value, Model) else self._model(value, path)
            if isinstance(option, type) and issubclass(option, msgspec.Struct):
                return self._table(value, option, path)
            if origin is dict and isinstance(value, Mapping) and value:
                return {k: self.read(v, inner[1], f"{path}.{k}") for k, v in value.items()}
            if origin is list and isinstance(value, list) and value:
                return [self.read(v, inner[0], f"{path}[{k}]") for k, v in enumerate(value)]
        try:
            return msgspec.convert(self._expand(value, path), shape)
        except msgspec.ValidationError as error:
            raise InputError(f"{path}: {wrong_value(value, shape, error)}") from None

    def _table(self, table: Any, shape: type[msgspec.Struct], path: str) -> Any:
        prefix = f"{path}." if path else ""
        if not isinstance(table, Mapping):
            raise InputError(f"{path}: expected a table, as in [{path}] or {{ key = value }}")
        fields = {field.encode_name: field for field in msgspec.structs.fields(shape)}
        for key in table:
            if key not in fields:
                hint = nearest(key, fields) or f"; the keys are {', '.join(fields)}"
                if shape in _NAMED and isinstance(table[key], Mapping) and not nearest(key, fields):
                    hint += f'. A name with dots needs quotes: "{path.split(".")[-1]}.{key}"'
                raise InputError(f"{prefix}{key}: unknown key{hint}")
        given = {}
        for key, field in fields.items():
            if key in table:
                given[field.name] = self.read(table[key], field.type, prefix + key)
            elif field.required:
                raise InputError(f"{prefix}{key}: this key is required")
        for key in _FILE_KEYS.get(shape, ()):
            if re.search(r"[\0-\x1f]", given.get(key) or ""):
                raise InputError(
                    f"{prefix}{key}: the path holds a control character. Between double quotes "
                    "\\n or \\t is one, so put a path with backslashes in single quotes"
                )
            if given.get(key):
                given[key] = str(self.folder / given[key])
        try:
            return shape(**given)
        except ValueError as error:
            names_a_key = re.split(r"[.:]", str(error))[0] in fields
            raise InputError(f"{prefix}{error}" if names_a_key else f"{path}: {error}") from None

    def _model(self, table: Any, path: str) -> Any:
        if not isinstance(table, Mapping) or not isinstance(table.get("kind"), str):
            kinds = ", ".join(sorted(model_kinds()))
            raise InputError(f'{path}.kind: write model = {{ kind = "..." }} with one of {kinds}')
        options = dict(table)
        kind = options.pop("kind")
        try:
            shape = model_type(kind)
        except ValueError as error:
            problem = str(error).removeprefix("model kind ")
            raise InputError(f"{path}.kind: {problem}{nearest(kind, model_kinds())}") from None
        if isinstance(options.get("groups"), str):
            try:
                options["groups"] = read_groups(self.folder / self._expand(options["groups"], path))
            except InputError as error:
                raise InputError(f"{path}.groups: {error}") from None
            self.grouped.add(path)
        return self._table(options, shape, path)

    def _expand(self, value: Any, path: str) -> Any:
        def look_up(match: re.Match[str]) -> str:
            if match[1] not in os.environ:
                raise InputError(f"{path}: the environment variable {match[1]} is not set")
            if found := os.environ[match[1]]:
                self.secrets[found] = match[0]
            return found

        if isinstance(value, np.generic):  # as from a program that worked it out
            value = value.item()
        if isinstance(value, list):
            return [self._expand(item, path) for item in value]
        if not isinstance(value, str):
            return value
        if _NEARLY_A_VARIABLE.search(_VARIABLE.sub("", value)):
            log.warning(
                "%s is taken as it stands. For a variable, write ${NAME} with only letters, "
                "digits and '_', and no default value",
                path,
            )
        return _VARIABLE.sub(look_up, value)


_NAMED = (MonitorConfig, Override, Feed, Webhook)
"""Tables that the user names. TOML reads the rest of a bare name with dots as one of their keys."""
_FILE_KEYS: dict[type, tuple[str, ...]] = {
    Tls: ("ca", "cert", "key"),
    Sasl: ("token_ca", "token_file"),
    Avro: ("schema", "ca"),
}


def _check_names(monitor: MonitorConfig, path: str, groups_from_file: bool) -> None:
    """Catch a series that an override or a model option names but the monitor cannot have."""
    named = {f"model.{option}": names for option, names in monitor.model.named_series().items()}
    if groups_from_file:  # one file serves monitors that take only part of it
        del named["model.groups"]
    any_glob = any(map(is_glob, monitor.series))
    for key, names in {**named, "overrides": list(monitor.overrides)}.items():
        for name in names:
            may_match = is_glob(name) and (
                any_glob or any(matches(s, name) for s in monitor.series)
            )
            if monitor.rank(name) is None and not may_match:
                where = f"{key}.{name}" if key == "overrides" else key
                hint = nearest(name, monitor.series)
                raise InputError(f"{path}.{where}: {name!r} is not among the series{hint}")


def _check_webhooks(config: Config) -> None:
    """A misspelt choice would else deliver nothing, silently."""
    kinds = {kind: None for monitor in config.monitors.values() for kind in monitor.alert_kinds}
    for name, webhook in config.webhooks.items():
        for key, known in {"monitors": list(config.monitors), "kinds": list(kinds)}.items():
            chosen = getattr(webhook, key)
            if chosen == []:
                raise InputError(f"webhooks.{name}.{key}: it is empty; leave it out to get all")
            for choice in chosen or ():
                if choice not in known:
                    hint = nearest(choice, known) or f"; they are {', '.join(known)}"
                    raise InputError(f"webhooks.{name}.{key}: {choice!r} is not one of them{hint}")
