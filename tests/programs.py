"""The one rule for outside programs: a test that lacks one skips, and says what to install."""

import os
import shutil
import sys
from pathlib import Path

import pytest

DEBIAN_PACKAGES = {
    "bash": "bash",
    "chromium": "chromium",
    "curl": "curl",
    "git": "git",
    "java": "default-jre-headless",
    "javac": "default-jdk-headless",
    "make": "make",
    "mvn": "maven",
    "openssl": "openssl",
    "prometheus-alertmanager": "prometheus-alertmanager",
    "promtool": "prometheus",
    "python3": "python3",
    "tar": "tar",
}
FROM_PIP = {"check-jsonschema", "hadolint", "kubernetes-validate"}
"""These stand beside the interpreter, which need not be on the PATH."""


def need(program):
    """Its path. A program that neither table names is an error, even where it is installed."""
    if program in FROM_PIP:
        folders = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
        found, remedy = shutil.which(program, path=folders), "pip install --editable '.[dev]'"
    else:
        found, remedy = shutil.which(program), f"apt-get install {DEBIAN_PACKAGES[program]}"
    return found or pytest.skip(f"{program} is not installed: {remedy}")
