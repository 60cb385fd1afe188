"""What every part of the benchmark uses."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[2]
# The size of T-Drive's fleet, which the predecessor's figures use.
FLEET = 10_357

Json = dict[str, Any]
T = TypeVar("T")


class Failure(Exception):
    """A wrong result, or a measurement that could not be made. A missed target is not one."""


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)


def say(text: str) -> None:
    print(time.strftime("%H:%M:%S"), text, file=sys.stderr, flush=True)


def wait_until(what: str, condition: Callable[[], T | None], every_s: float = 0.02, patience_s: float = 180) -> T:
    """Returns the first value of the condition that is true."""
    deadline = time.monotonic() + patience_s
    while not (value := condition()):
        require(time.monotonic() < deadline, f"gave up waiting for {what}")
        time.sleep(every_s)
    return value
