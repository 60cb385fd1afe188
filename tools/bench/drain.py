"""Times a process while it reads a backlog."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from .base import Json, require
from .processes import Meter, Process

_SAMPLE_EVERY_S = 0.05
_STALL_TIMEOUT_S = 180


@dataclass(frozen=True)
class _Sample:
    at_s: float
    share: float
    cpu_s: dict[str, float]


def drain(process: Process, fixes: int, share_done: Callable[[], float], servers: dict[str, Meter]) -> Json:
    """Measures rates and CPU use over the last three quarters, so that start-up and a JVM's warm-up do not count."""
    meters = {"own": process, **servers}
    samples = [_Sample(process.began_s, 0, {name: meter.cpu_s() for name, meter in meters.items()} | {"own": 0})]
    while samples[-1].share < 1:
        time.sleep(_SAMPLE_EVERY_S)
        process.require_running()
        share = share_done()
        now_s = time.monotonic()
        if share > samples[-1].share:
            samples.append(_Sample(now_s, share, {name: meter.cpu_s() for name, meter in meters.items()}))
        require(now_s - samples[-1].at_s < _STALL_TIMEOUT_S, f"{process.log.stem} is stuck at {samples[-1].share:.4%}")

    steady = [sample for sample in samples if 0.25 <= sample.share < 1]
    # A tiny backlog is read within a few samples, so its whole run is measured.
    measured = steady if len(steady) >= 5 else samples
    first = measured[0]
    last = measured[-1]
    done = fixes * (min(last.share, 1) - first.share)
    seconds = last.at_s - first.at_s
    cpu_s = {name: last.cpu_s[name] - first.cpu_s[name] for name in meters}
    return {
        "fixes_per_s": done / seconds,
        "fixes_per_cpu_s": done / max(cpu_s["own"], 0.01),
        "whole_fixes_per_s": fixes / (samples[-1].at_s - process.began_s),
        "peak_mb": process.peak_mb(),
        **{f"{name}_cores": used / seconds for name, used in cpu_s.items()},
    }
