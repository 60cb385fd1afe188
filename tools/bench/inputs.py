"""A folder in T-Drive's layout, and the results that every entrant must get from it."""

import csv
from dataclasses import dataclass
from pathlib import Path

from .base import REFERENCE_PROFILE, Json, require
from .deployment import variables
from .processes import run

# `taxiflow-bench tally` leaves out a taxi that has no output. Such a taxi counts with these values.
_UNSEEN = {"speed_alerts": 0, "geofence_alerts": 0, "rows": 0, "distance_km": 0, "avg_speed_kmh": 0}


@dataclass(frozen=True)
class Fleet:
    """A fleet with its totals from `taxiflow report`.

    The peers share no code with Taxiflow, so each checks the other.
    """

    name: str
    folder: Path
    taxis: dict[str, dict[str, float]]

    @staticmethod
    def read(name: str, folder: Path, binaries: Path, profile: str = REFERENCE_PROFILE) -> "Fleet":
        report = run([binaries / "taxiflow", "report", folder], variables({"rules__profile": profile}))
        return Fleet(name, folder, parse_report(report))

    def total(self, *columns: str) -> int:
        return round(sum(taxi[column] for taxi in self.taxis.values() for column in columns))

    @property
    def fixes(self) -> int:
        return self.total("fixes")

    @property
    def alerts(self) -> int:
        return self.total("speed_alerts", "geofence_alerts")

    def describe(self) -> Json:
        return {"name": self.name, "taxis": len(self.taxis), "fixes": self.fixes}

    def check_alerts(self, tallies: Json, passes: int) -> None:
        for taxi_id, expected, found in self._expected_and_found(tallies):
            for kind in ("speed_alerts", "geofence_alerts"):
                right = expected[kind] * passes
                require(found[kind] == right, f"taxi {taxi_id} has {found[kind]} {kind}, not {right:.0f}")

    def check_row_counts(self, tallies: Json, passes: int) -> None:
        """A taxi has a row for each accepted fix and for each jump, and may have one more for the end of its trip."""
        for taxi_id, expected, found in self._expected_and_found(tallies):
            fits = expected["accepted"] * passes <= found["rows"] <= (expected["fixes"] + 1) * passes
            require(fits, f"taxi {taxi_id} has {found['rows']} rows for {expected['accepted'] * passes:.0f} accepted")

    def check_totals(self, tallies: Json) -> None:
        """Compares each taxi's totals, to the last digit that the report prints."""
        for taxi_id, expected, found in self._expected_and_found(tallies):
            for column, unit in (("distance_km", 0.001), ("avg_speed_kmh", 0.01)):
                is_close = abs(found[column] - expected[column]) <= unit
                require(is_close, f"taxi {taxi_id} has a {column} of {found[column]}, not {expected[column]}")

    def _expected_and_found(self, tallies: Json) -> list[tuple[str, dict[str, float], Json]]:
        require(tallies.keys() <= self.taxis.keys(), "there are results for a taxi that is not in the input")
        return [(taxi_id, expected, tallies.get(taxi_id, _UNSEEN)) for taxi_id, expected in self.taxis.items()]


def parse_report(text: str) -> dict[str, dict[str, float]]:
    columns = ("fixes", "accepted", "distance_km", "avg_speed_kmh", "speed_alerts", "geofence_alerts")
    return {row["taxi_id"]: {key: float(row[key]) for key in columns} for row in csv.DictReader(text.splitlines())}
