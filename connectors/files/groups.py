"""Files that assign series to groups."""

import csv
from pathlib import Path


def read_groups(path: str | Path) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for row in csv.DictReader(Path(path).read_text("latin-1").splitlines()):
        groups.setdefault(row["group"], []).append(row.get("fred") or row["series"])
    return groups
