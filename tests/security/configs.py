"""A small deployment, and the tables with which it logs in."""

import pandas as pd

from estimators import MultilevelFactor

MONITOR = """
[monitors.panel]
series = ["s*"]
every = "1d"
model = { kind = "multilevel-factor" }
refit = { after = 30, every = 1000 }
alerts = { kinds = ["threshold"], rules = [{ estimate = "factor.common", above = -1e9 }] }
"""
TRUSTING = 'tls = { ca = "ca.pem" }'
IDENTIFIED = (
    'tls = { ca = "ca.pem", cert = "client.pem", key = "locked.key", password = "${KEY_PASSWORD}" }'
)
STRANGER = 'tls = { ca = "ca.pem", cert = "stranger.pem", key = "stranger.key" }'


def sasl(mechanism, password="${USER_PASSWORD}", user="client"):
    return f'\nsasl = {{ mechanism = "{mechanism}", username = "{user}", password = "{password}" }}'


def write_config(folder, name, tables):
    """In the certificates' folder, since paths in a config are relative to it."""
    path = folder / f"{name}.toml"
    path.write_text(f'name = "{name}"\n{tables}\n{MONITOR}')
    return path


def write_ticks(folder):
    """40 rows of 3 series, so that a flushed run has 10 rows of results."""
    panel = MultilevelFactor().simulate(40, 3)
    panel.set_axis(pd.date_range("2020-01-01", periods=40, name="time")).to_csv(folder / "in.csv")
    return folder / "in.csv"


def error_of(done):
    """The last line, once it is clear that no line holds a secret."""
    assert "s3cret" not in done.stdout + done.stderr
    return done.stderr.splitlines()[-1]
