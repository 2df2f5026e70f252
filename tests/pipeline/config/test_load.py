import copy
import random
import tomllib
from types import SimpleNamespace

import pytest

from connectors.errors import InputError
from pipeline.config import load_config, parse_config
from pipeline.routing import absent_series
from tests.processes import ROOT

EXAMPLE = (ROOT / "examples/oil.toml").read_text()
LEAST = (
    'name = "x"\n[monitors.m]\nseries = ["a"]\nevery = "5s"\nmodel = { kind = "common-bubble" }\n'
)


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "c.toml")


def test_defaults(tmp_path):
    monitor = load(tmp_path, LEAST).monitors["m"]
    assert (monitor.timezone, monitor.grace, monitor.idle, monitor.delay) == ("UTC", "0s", "5s", 12)
    assert (monitor.refit.after, monitor.refit.every, monitor.refit.max_wait) == (120, 12, "60s")
    assert load(tmp_path, EXAMPLE).monitors["oil"].delay == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('every = "1mo"', 'evry = "1mo"', "monitors.oil.evry: unknown key; did you mean 'every'?"),
        ('every = "1mo"', "", "monitors.oil.every: this key is required"),
        ('"1mo"', '"1 month"', "monitors.oil.every: '1 month' is not a length of time"),
        ('"1mo"', '"7m"', "monitors.oil.every: '7m' does not fit the calendar"),
        ('"level"', '"logdiff"', "did you mean 'log-diff'?"),
        ('"level"', "8", "monitors.oil.transform: 8 is not one of"),
        ("common-bubble", "common-buble", "monitors.oil.model.kind: 'common-buble' is not one of"),
        (
            'bubble" }',
            'bubble", leeds = 1 }',
            "monitors.oil.model.leeds: unknown key; did you mean 'leads'?",
        ),
        (
            'bubble" }',
            'bubble", factors = "many" }',
            "monitors.oil.model.factors: 'many' is not one of auto or a number",
        ),
        ('bubble" }', 'bubble", factors = 0 }', "model.factors: expected a whole number >= 1"),
        ("after = 120", 'after = "120"', "after: expected a whole number, got text; leave out the"),
        ("after = 120", "after = 1.5", "refit.after: expected a whole number, got a number with a"),
        ('aggregate = "last"', 'guard = "false"', "true or false or a number, got text; leave out"),
        ("after = 120", 'exclude = ["2020", "2021"]', "exclude[0]: expected a list, got text; put"),
        ("[dask]", "[files]\ntime_column = 2\n[dask]", "got a whole number; put it in quotes"),
        ("workers = 2", 'workers = "${PATH}"', "a variable can stand only for text"),
        ("workers = 2", 'scheduler = ""', "dask.scheduler: it is empty"),
        ("overrides.wti", "overrides.BRK.B", 'A name with dots needs quotes: "BRK.B"'),
        ("[dask]", '[kafka.tls]\nca = "certs\\new.pem"\n[dask]', "backslashes in single quotes"),
        (
            "after = 120",
            "max_wait = -1",
            "monitors.oil.refit.max_wait: -1.0 is not a length of time",
        ),
        (
            "scale = 0.0238095",
            "scale = nan",
            "monitors.oil.overrides.wti.scale: nan is not a finite",
        ),
        ("scale = 0.0238095", 'every = "1d"', "monitors.oil.overrides.wti.every: it is faster"),
        (
            "overrides.wti",
            "overrides.wit",
            "monitors.oil.overrides.wit: 'wit' is not among the series; did you mean 'wti'?",
        ),
        ('aggregate = "last"', 'timezone = "Europe/Pariss"', "did you mean 'Europe/Paris'?"),
        (
            'aggregate = "last"',
            "alerts = { rules = [{ estimate = 'x' }] }",
            "monitors.oil.alerts.rules[0]: a rule needs",
        ),
        ('"energy"', '"my energy"', "name: 'my energy' must be"),
        (
            "localhost:9092",
            "http://localhost",
            "kafka.servers: 'http://localhost' is not host:port",
        ),
        (
            "localhost:9092",
            "${COMOVE_NO_SUCH}",
            "kafka.servers: the environment variable COMOVE_NO_SUCH is not set",
        ),
        ("workers = 2", 'scheduler = "tls://127.0.0.1:8786"', "dask.tls: a tls:// scheduler and"),
        ("[dask]", "[dask", "is not valid TOML"),
    ],
)
def test_a_mistake_names_its_key(tmp_path, old, new, message):
    with pytest.raises(InputError) as caught:
        load(tmp_path, EXAMPLE.replace(old, new))
    assert message in str(caught.value)


def test_secrets_come_from_the_environment_and_are_never_shown(tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "hunter\\2")
    sasl = '[kafka.sasl]\nusername = "u"\npassword = "${SECRET}"\n'
    config = load(tmp_path, LEAST + sasl + '[webhooks.w]\nurl = "http://127.0.0.1/${SECRET}"\n')
    assert config.kafka.sasl.password == "hunter\\2"
    assert "hunter" not in repr(config)
    for text in (sasl + 'mechanism = "${SECRET}"', '[kafka]\nservers = "a:1,${SECRET}x"'):
        with pytest.raises(InputError, match=r"\$\{SECRET\}") as caught:
            load(tmp_path, LEAST + text)
        assert "hunter" not in str(caught.value)


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("utf-8", "\r")]
)
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    assert load(tmp_path, EXAMPLE.replace("\n", newline), encoding) == load(tmp_path, EXAMPLE)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("```", "delete the code fence"),
        ('grace =\u00a0"hunter2"', "an invisible NO-BREAK SPACE"),
        ('\u200bgrace = "hunter2"', "an invisible ZERO WIDTH SPACE"),
        ("timezone = \u201chunter2\u201d", "write straight quotes"),
        ("guard = False  # don't", "write true or false, in lower case"),
        ("guard = 12,5", "with a decimal point"),
        ("grace = 1d", "put text in quotes"),
        ("timezone = hunter2", "put text in quotes"),
        ('timezone = "C:\\Users\\hunter2"', "backslashes in single quotes"),
        ("refit = {\n  after = 200\n}", "must end on its line"),
        ('every = "1d"', "given twice"),
    ],
)
def test_a_syntax_error_gives_the_line_and_its_cure_but_not_its_text(tmp_path, line, advice):
    with pytest.raises(InputError, match=f"line 6, .*{advice}") as caught:
        load(tmp_path, LEAST + line)
    assert "hunter" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "encoding", "message"),
    [
        ("", "utf-8", "holds no settings"),
        (LEAST, "utf-16-le", "save the file as UTF-8"),
        (LEAST, "utf-32", "save the file as UTF-8"),
        (LEAST + "# caf\u00e9", "cp1252", "line 6: this is not UTF-8"),
    ],
)
def test_a_file_that_is_no_config_says_why(tmp_path, text, encoding, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text, encoding)


@pytest.mark.parametrize(
    ("typed", "real", "shown"),
    [
        ("Nestle\u0301", "Nestl\u00e9", r"'Nestle\u0301', not 'Nestl\xe9'"),
        ("gas\u00a0oil", "gas oil", r"'gas\xa0oil', not 'gas oil'"),
        ("\uff57\uff54\uff49", "wti", r"'\uff57\uff54\uff49', not 'wti'"),
    ],
)
def test_a_series_that_only_looks_like_one_in_the_input_is_spelt_out(tmp_path, typed, real, shown):
    monitor = load(tmp_path, LEAST.replace('"a"', f'"{typed}"')).monitors["m"]
    [note] = absent_series("m", monitor, {real, "other"})
    assert note.endswith(f"it only looks like {real!r}: it is {shown}")


def test_variables_are_filled_in_at_any_depth_and_other_dollars_stay(tmp_path, monkeypatch):
    monkeypatch.setenv("FROM", "2020Q2")
    text = 'refit.exclude = [["${FROM}", "2021"]]\n[kafka.sasl]\nusername = "u"\n'
    config = load(tmp_path, LEAST + text + 'password = "$a${9}${b"')
    assert config.monitors["m"].refit.exclude == [("2020Q2", "2021")]
    assert config.kafka.sasl.password == "$a${9}${b"


def test_what_is_nearly_a_variable_stays_with_a_warning_that_does_not_show_it(tmp_path, caplog):
    config = load(tmp_path, LEAST + '[kafka.sasl]\nusername = "u"\npassword = "${A:-hunter2}"')
    assert config.kafka.sasl.password == "${A:-hunter2}"
    assert "kafka.sasl.password is taken as it stands" in caplog.text
    assert "hunter" not in caplog.text


def test_an_exact_override_wins_over_a_glob_and_groups_can_come_from_a_file(tmp_path):
    (tmp_path / "groups.csv").write_text("series,group\na1,x\na2,y\nelsewhere,y\n")
    text = LEAST.replace('["a"]', '["a*"]').replace(
        'bubble" }',
        'bubble" }\noverrides = { a1 = { scale = 2 }, "a?" = { scale = 3, transform = 5 } }',
    )
    monitor = load(
        tmp_path, text.replace('"common-bubble"', '"multilevel-factor", groups = "groups.csv"')
    ).monitors["m"]
    assert [(t.scale, t.transform) for t in map(monitor.treatment, ["a1", "a2", "a"])] == [
        (2, 5),
        (3, 5),
        (1, "level"),
    ]
    assert monitor.model.groups == {"x": ["a1"], "y": ["a2", "elsewhere"]}


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.name)
def test_the_examples_load(path):
    assert load_config(path).monitors


def test_no_mangled_config_gives_anything_but_a_config_or_an_input_error():
    rng, valid = random.Random(0), tomllib.loads(EXAMPLE)
    valid["webhooks"], valid["kafka"]["feeds"] = {"w": {"url": "http://127.0.0.1"}}, {"ticks": {}}
    junk = [
        0,
        -1,
        2**70,
        1e400,
        float("nan"),
        True,
        "",
        "*",
        "[",
        "1y",
        "0s",
        "9" * 400,
        "\0",
        "../x",
        [],
        [[]],
        [1],
        {},
        {"": {}},
    ]
    keys = [
        "grace",
        "idle",
        "timezone",
        "window",
        "groups",
        "alerts",
        "tls",
        "sasl",
        "files",
        "every",
        "headers",
        "lags",
        "kind",
    ]
    refused = 0
    for _ in range(1500):
        table = config = copy.deepcopy(valid)
        while (inner := [v for v in table.values() if isinstance(v, dict)]) and rng.random() < 0.8:
            table = rng.choice(inner)
        table[rng.choice([*table, *table, *table, *keys])] = rng.choice(junk)
        try:
            parse_config(config)
        except InputError:
            refused += 1
    assert 1000 < refused < 1500


def test_a_webhook_chooses_among_the_monitors_and_kinds_that_there_are():
    def webhook(**choice):
        monitor = {"series": ["*"], "every": "1d", "model": {"kind": "common-trend"}}
        tables = {"name": "x", "monitors": {"oil": monitor, "gas": monitor}}
        hook = {"url": "http://127.0.0.1/", **choice}
        return parse_config(tables | {"webhooks": {"desk": hook}}).webhooks["desk"]

    chosen = webhook(monitors=["oil"], kinds=["burst", "stale"])
    events = [("oil", "stale"), ("gas", "stale"), ("oil", "bubble")]
    alerts = [SimpleNamespace(monitor=name, kind=kind, level="watch") for name, kind in events]
    assert list(map(chosen.wants, alerts)) == [True, False, False]
    for choice, advice in [
        ({"monitors": ["oill"]}, "webhooks.desk.monitors: .*did you mean 'oil'"),
        ({"kinds": ["crash_risk"]}, "webhooks.desk.kinds: .*did you mean 'crash-risk'"),
        ({"kinds": []}, "leave it out"),
    ]:
        with pytest.raises(InputError, match=advice):
            webhook(**choice)
