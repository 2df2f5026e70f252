"""A page's shell commands, as written but for the ports and a shared Dask cluster."""

import os
import subprocess
import sys
from pathlib import Path

from tests.docs.pages import blocks
from tests.processes import ROOT, Process, free_port, listening, wait_for
from tests.programs import need


class Shell:
    def __init__(self, folder, stack, scheduler=None, broker=None):
        self.folder, self.stack, self.port = folder, stack, free_port()
        need("bash")
        self.running, self.printed = [], []
        self.swaps = {"8080": str(self.port)}
        if broker:
            self.swaps["9092"] = str(broker.port)
            self.swaps["[kafka]\n"] = f'[dask]\nscheduler = "{scheduler}"\n\n[kafka]\n'
        (folder / "examples").symlink_to(ROOT / "examples")

    def run(self, page, which=slice(None)):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        options = {"cwd": self.folder, "env": os.environ | {"PATH": path, "NO_PROXY": "127.0.0.1"}}
        for script in blocks(ROOT / "docs" / page, "sh")[which]:
            for written, here in self.swaps.items():
                script = script.replace(written, here)
            if script.startswith("deploy/kafka/broker "):
                continue  # the fixture has run it
            if "# keeps running" in script:
                process = Process(
                    ["bash", "-c", script], self.folder / f"{len(self.running)}.log", **options
                )
                self.running.append(self.stack.enter_context(process))
                wait_for(lambda: listening(self.port))
            else:
                done = subprocess.run(
                    ["bash", "-ec", script], capture_output=True, text=True, **options
                )
                assert done.returncode == 0, done.stdout + done.stderr
                self.printed.append(done.stdout)
