"""A fit over TLS with the right certificates is part of the run in `test_kafka`."""

import ipaddress

import psutil
import pytest

from connectors.errors import InputError
from pipeline.config import load_config
from pipeline.workers import Workers
from tests.processes import comove, wait_for
from tests.security.configs import (
    IDENTIFIED,
    STRANGER,
    TRUSTING,
    error_of,
    write_config,
    write_ticks,
)


@pytest.mark.parametrize(
    ("tls", "code", "advice"),
    [
        (STRANGER, 1, "dask.tls.cert"),
        (IDENTIFIED.replace("ca.pem", "stranger.pem"), 1, "dask.tls.ca"),
        (TRUSTING, 2, "always mutual"),
    ],
    ids=["stranger", "unknown authority", "no certificate"],
)
def test_wrong_certificates_are_explained(certificates, tls_scheduler, tmp_path, tls, code, advice):
    path = write_config(certificates, "dask", f'[dask]\nscheduler = "{tls_scheduler}"\n{tls}')
    done = comove("run", path, "-i", write_ticks(tmp_path), "--out", tmp_path / "out", code=code)
    assert advice in error_of(done)
    assert done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ("${KEY_PASSWORD}", "s3cret-typo", "an encrypted key needs its `password`"),
        ("locked.key", "stranger.key", "belong together"),
        ("locked.key", "absent.key", r"dask.tls.key: cannot read .*absent.key"),
        ("ca.pem", "ca.key", r"dask.tls.ca: .* holds no certificate"),
        ('cert = "client.pem", ', "", "dask.tls.cert: a key is of no use"),
    ],
)
def test_unusable_files_are_named(certificates, old, new, advice):
    table = f'[dask]\nscheduler = "tls://127.0.0.1:1"\n{IDENTIFIED.replace(old, new)}'
    with pytest.raises(InputError, match=advice) as caught:
        load_config(write_config(certificates, "files", table)).dask.tls.context("dask.tls")
    assert "s3cret" not in str(caught.value)


def test_a_config_does_not_show_its_secrets(certificates):
    tables = (
        f'[kafka]\n{IDENTIFIED}\nsasl = {{ username = "a", password = "s3cret" }}\n'
        '[webhooks.a]\nurl = "http://127.0.0.1/s3cret"\nheaders = { Authorization = "s3cret" }'
    )
    assert "s3cret" not in repr(load_config(write_config(certificates, "shown", tables)))


def test_the_local_cluster_and_its_dashboard_listen_on_loopback_only(certificates):
    def listeners():
        me = psutil.Process()
        return {
            (process.pid, link.laddr)
            for process in [me, *me.children(recursive=True)]
            if process.pid == me.pid or process not in others
            for link in process.net_connections()
            if link.status == psutil.CONN_LISTEN
        }

    others = psutil.Process().children(recursive=True)
    before = listeners()
    with Workers(
        load_config(write_config(certificates, "local", "[dask]\nworkers = 1")).dask
    ) as pool:
        pool.start()
        wait_for(lambda: pool.connected)
        opened = listeners() - before
    assert len({pid for pid, _ in opened}) == 2  # the scheduler's process and the worker's
    assert len(opened) >= 4  # each has a port for Dask and one for HTTP
    assert all(ipaddress.ip_address(address.ip).is_loopback for _, address in opened)
