"""Each section's measurements, as a JSON file that also says where and when they were made."""

import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .base import ROOT, Json, require

PUBLISHED = ROOT / "tools/bench/results"
_FORMAT = 1


class NotMeasured(Exception):
    """A figure needs a section that has no result."""


@dataclass(frozen=True)
class Results:
    files: dict[str, Json]

    def __getitem__(self, section: str) -> Any:
        if section not in self.files:
            raise NotMeasured(section)
        return self.files[section]["data"]


def save(folder: Path, section: str, data: Json, conditions: Json, seconds: float) -> None:
    content = {"format": _FORMAT, "date": time.strftime("%Y-%m-%d"), "seconds": seconds, **conditions, "data": data}
    short = json.loads(json.dumps(content), parse_float=lambda text: float(f"{float(text):.5g}"))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{section}.json").write_text(json.dumps(short) + "\n")


def remove(folder: Path, section: str) -> None:
    (folder / f"{section}.json").unlink(missing_ok=True)


def load(folder: Path) -> Results:
    files = {file.stem: json.loads(file.read_text()) for file in sorted(folder.glob("*.json"))}
    for section, content in files.items():
        require(content.get("format") == _FORMAT, f"{folder / section}.json has an unknown format: measure it again")
    return Results(files)
