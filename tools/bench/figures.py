"""Turns the runs of a measurement into the numbers and tables of the report."""

import statistics
from collections.abc import Iterable, Sequence

from .base import Json

LATENCY_HEAD = ["Fixes timed", "Mean", "P50", "P95", "P99", "P99 of each run", "Most"]


def median(runs: Sequence[Json], key: str) -> float:
    return float(statistics.median(run[key] for run in runs))


def typical(runs: Sequence[Json], probe: str) -> Json:
    """Returns a probe's latencies in the run with the median P99. Of two runs, it takes the worse."""
    latencies: list[Json] = sorted((run[probe] for run in runs), key=lambda latency: latency["p99_ms"])
    return latencies[len(runs) // 2]


def rounded(value: float) -> str:
    """Rounds to three significant digits. Further digits differ from run to run."""
    value = float(f"{value:.3g}")
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:g}"


def spread(runs: Sequence[Json], key: str) -> str:
    values = [run[key] for run in runs]
    return f"{rounded(min(values))}–{rounded(max(values))}" if len(values) > 1 else "one run"


def latency_cells(runs: Sequence[Json], probe: str) -> list[str]:
    """The cells under LATENCY_HEAD, in milliseconds."""
    latency = typical(runs, probe)
    mean, p50, p95, p99, most = (rounded(latency[f"{key}_ms"]) for key in ("mean", "p50", "p95", "p99", "max"))
    each = "; ".join(rounded(run[probe]["p99_ms"]) for run in runs)
    return [f"{latency['count']:,}", mean, p50, p95, p99, each, most]


def without_samples(run: Json) -> Json:
    """Removes the single latencies from a run. They are needed only where a chart shows them."""
    return {
        key: without_samples(value) if isinstance(value, dict) else value
        for key, value in run.items()
        if key != "samples"
    }


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def paragraphs(*parts: str) -> str:
    return "\n\n".join(parts)
