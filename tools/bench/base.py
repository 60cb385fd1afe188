"""Constants and helpers that every part of the benchmark uses."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[2]
# The size of T-Drive's fleet, which the predecessor's figures use.
FLEET = 10_357
# The peers implement these rules, and the generated loads predict their results.
REFERENCE_PROFILE = "classic"

Json = dict[str, Any]
T = TypeVar("T")


class Failure(Exception):
    """A wrong result, or a measurement that could not be made. A missed target is not a failure."""


def require(condition: bool, message: str) -> None:
    if not condition:
        raise Failure(message)


def say(text: str) -> None:
    print(time.strftime("%H:%M:%S"), text, file=sys.stderr, flush=True)


def wait_until(what: str, condition: Callable[[], T | None], every_s: float = 0.02, timeout_s: float = 180) -> T:
    """Calls `condition` until it returns a true value, and returns that value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        require(time.monotonic() < deadline, f"gave up waiting for {what}")
        time.sleep(every_s)
    return value
