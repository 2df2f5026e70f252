import re
import tomllib

from tests.processes import ROOT


def test_the_image_has_every_extra_that_a_config_can_ask_for():
    [installed] = re.findall(r"pip install .*\.\[(.+)\]", (ROOT / "deploy/Dockerfile").read_text())
    sources = "".join(path.read_text() for path in (ROOT / "connectors").rglob("*.py"))
    asked = set(re.findall(r"pip install 'comove\[(\w+)\]'", sources))
    offered = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert {"avro", "msk"} <= asked <= set(installed.split(","))
    assert asked <= offered["optional-dependencies"].keys()
