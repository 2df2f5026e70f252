import os
from pathlib import Path

import pytest

from tests.processes import ROOT, Broker, dask_cluster
from tests.programs import need

# The tests start hundreds of short-lived processes, and keep several idle clusters.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ |= {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "JDK_JAVA_OPTIONS": "-XX:TieredStopAtLevel=1",
}


@pytest.fixture(scope="session")
def reference():
    """The folder of public reference data, which is not ours to redistribute."""
    folder = Path(os.environ.get("COMOVE_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no reference data in {folder}: set COMOVE_REFERENCE_DATA (docs/testing.md)")
    return folder.resolve()


@pytest.fixture(scope="session")
def java():
    """What the scripts in deploy/kafka run."""
    for program in ("java", "mvn", "bash", "python3"):
        need(program)


@pytest.fixture(scope="session")
def broker(java, tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("kafka")) as running:
        yield running


@pytest.fixture(scope="session")
def scheduler(tmp_path_factory):
    """The address of a Dask cluster of two workers, which spares each test starting its own."""
    with dask_cluster(tmp_path_factory.mktemp("dask")) as address:
        yield address


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nIn CI a skipped test fails the run.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
