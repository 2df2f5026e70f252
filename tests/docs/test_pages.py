"""The docs against the product: examples run, links lead somewhere, and references are whole."""

import json
import os
import re
import tomllib

import msgspec
import pytest
import typer

from connectors import messages
from connectors.feeds import feed
from connectors.files import ReadOptions
from connectors.kafka import settings
from connectors.webhooks import Webhook
from estimators import MODELS
from pipeline.cli.app import app
from pipeline.config import alerts, load_config, parse_config, schema
from pipeline.web.vitals import Vitals
from tests.docs.pages import PAGES, blocks, pages_with
from tests.processes import ROOT

COMMANDS = typer.main.get_command(app).commands
FLAGS = {
    name: {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}
    for name, command in COMMANDS.items()
}


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@each([page for page in pages_with("python") if page.name != "macro.md"])  # see test_vintages.py
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page, "exec"), {})


@each(pages_with("toml"))
def test_config_examples_load(page, monkeypatch):
    least = {
        "name": "x",
        "monitors": {"m": {"series": ["*"], "every": "1d", "model": {"kind": "common-trend"}}},
    }
    for block in blocks(page, "toml"):
        for variable in re.findall(r"\$\{(\w+)\}", block):
            monkeypatch.setitem(os.environ, variable, "http://127.0.0.1")
        tables = tomllib.loads(block)
        if feeds := tables.get("kafka", {}).get("feeds"):
            tables["kafka"].setdefault("topics", list(feeds))
        for name, monitor in tables.get("monitors", {}).items():
            tables["monitors"][name] = least["monitors"]["m"] | monitor
        assert parse_config(least | tables).monitors


@each(PAGES)
def test_links_paths_and_commands_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    folders = "benchmarks|connectors|deploy|docs|estimators|examples|pipeline|tests"
    for path in re.findall(rf"[` ]((?:{folders})/[\w/.-]*\w)[` \n]", text):
        assert (ROOT / path).exists()
    for module in re.findall(r"-m (benchmarks[\w.]*\w)", text):
        place = ROOT / module.replace(".", "/")
        assert place.with_suffix(".py").exists() or (place / "__main__.py").exists()
    lines = re.findall(r"`(comove [^`]*)`", text) + "".join(blocks(page, "sh")).splitlines()
    for name, rest in re.findall(r"^comove ([a-z]+)([^#|\n]*)", "\n".join(lines), re.M):
        assert set(re.findall(r"--[a-z-]+", rest)) <= FLAGS[name]


@pytest.mark.parametrize(
    ("page", "shapes"),
    [
        (
            "config",
            [schema.Config, schema.MonitorConfig, schema.Refit, schema.Forecast, schema.Alerts],
        ),
        ("config", [alerts.Rule, schema.Override, schema.Dask, settings.KafkaSettings]),
        ("messages", [*messages.OUTPUTS.values(), messages.News, messages.ForecastItem]),
        ("security", [settings.Tls, settings.Sasl]),
        ("feeds", [feed.Feed, feed.Avro]),
        ("files", [ReadOptions]),
        ("webhooks", [Webhook]),
        *((f"models/{kind}", [model]) for kind, model in MODELS.items()),
    ],
)
def test_every_key_and_field_is_documented(page, shapes):
    text = (ROOT / f"docs/{page}.md").read_text()
    names = [field.name for shape in shapes for field in msgspec.structs.fields(shape)]
    assert [
        name for name in names if not re.search(rf"[`.]{name}[`\]]|^{name} =", text, re.M)
    ] == []


def test_every_command_and_flag_is_documented():
    text = (ROOT / "docs/commands.md").read_text()
    reading = {f"--{name.replace('_', '-')}" for name in ReadOptions.__struct_fields__}
    for name, flags in FLAGS.items():
        assert f"`comove {name}" in text
        assert flags - reading <= set(re.findall(r"--[a-z-]+", text))


@pytest.mark.parametrize(
    ("heading", "shape"),
    [
        ("## Monitors", schema.MonitorConfig),
        ("### `refit`", schema.Refit),
        ("### `forecast`", schema.Forecast),
        ("### `alerts`", schema.Alerts),
        ("## `kafka`", settings.KafkaSettings),
    ],
)
def test_the_documented_defaults_are_the_real_ones(heading, shape):
    section = (ROOT / "docs/config.md").read_text().split(f"\n{heading}\n")[1].split("\n#")[0]
    cells = dict(re.findall(r"^\| `(\w+)` \| ([^|]*?) \|", section, re.M))
    fields = msgspec.structs.fields(shape)
    plain = {f.name: f.default for f in fields if isinstance(f.default, str | int | float)}
    assert plain
    assert {key: json.loads(re.sub("[`,]", "", cells[key])) for key in plain} == plain


def test_the_documented_metrics_and_alert_rules_are_the_real_ones():
    def listed(page, pattern):
        return set(re.findall(rf"^\| `({pattern})` \|", (ROOT / page).read_text(), re.M))

    families = Vitals(load_config(ROOT / "examples/oil.toml")).registry.collect()
    metrics = {f.name + "_total" * (f.type == "counter") for f in families if "comove" in f.name}
    assert listed("docs/monitoring.md", r"comove_\w+") == metrics
    rules = re.findall(r"- alert: (\w+)", (ROOT / "deploy/prometheus/rules.yml").read_text())
    assert listed("docs/deploy.md", r"Comove\w+") == set(rules)


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [p.name for p in PAGES if p.name != "README.md" and f"{p.name})" not in readme] == []
