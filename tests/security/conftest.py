import sys
from contextlib import closing

import pytest

from tests.processes import Process, free_port, listening, wait_for
from tests.security.certificates import KEY_PASSWORD, make_certificates
from tests.security.secured import PASSWORD, SecuredBroker, set_password


@pytest.fixture(scope="package")
def certificates(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="package")
def secured(java, certificates, tmp_path_factory):
    with SecuredBroker(tmp_path_factory.mktemp("secured"), certificates) as running:
        yield running


@pytest.fixture(scope="package")
def admin(secured):
    with closing(secured.admin()) as client:
        set_password(client, "client", PASSWORD)
        yield client


@pytest.fixture(scope="package")
def tls_scheduler(certificates, tmp_path_factory):
    """The address of a Dask scheduler with one worker, both of which speak only TLS."""
    folder, port = tmp_path_factory.mktemp("dask"), free_port()
    address, dask = f"tls://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    options = [
        *("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
        *("--protocol", "tls", "--tls-ca-file", certificates / "ca.pem"),
        *("--tls-cert", certificates / "server.pem", "--tls-key", certificates / "server.key"),
    ]
    worker = [*dask, "worker", address, "--no-nanny", "--nthreads", 1, *options]
    with (
        Process([*dask, "scheduler", "--port", port, *options], folder / "scheduler.log"),
        Process(worker, folder / "worker.log"),
    ):
        wait_for(lambda: listening(port))
        yield address


@pytest.fixture(scope="package", autouse=True)
def secrets():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("USER_PASSWORD", PASSWORD)
        patch.setenv("KEY_PASSWORD", KEY_PASSWORD)
        yield
