import re

import pytest

from tests.processes import ROOT
from tests.programs import DEBIAN_PACKAGES, need


def test_an_absent_program_skips_and_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(pytest.skip.Exception, match=r"promtool .*: apt-get install prometheus$"):
        need("promtool")
    (tmp_path / "promtool").touch(mode=0o755)
    assert need("promtool") == str(tmp_path / "promtool")


def test_no_test_looks_for_a_program_by_itself():
    files = [path for path in (ROOT / "tests").rglob("*.py") if "programs" not in path.name]
    assert [path for path in files if "shutil.which" in path.read_text()] == []


def test_ci_installs_every_program_that_a_test_can_need():
    installed = dict(re.findall(r"\[([\w-]+)\]=([\w-]+)", (ROOT / ".ci/run").read_text()))
    # It cannot start without the first four, and Java comes with its compiler.
    given = {"bash", "make", "python3", "tar", "java"}
    assert installed == {k: v for k, v in DEBIAN_PACKAGES.items() if k not in given}
