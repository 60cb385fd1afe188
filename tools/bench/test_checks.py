"""The benchmark's checks refuse wrong results, and its targets can be missed."""

import unittest
from pathlib import Path

from .base import Failure, Json
from .figures import typical
from .inputs import Fleet, parse_report
from .section import Target

FLEET = Fleet(
    "two taxis",
    Path(),
    parse_report(
        "taxi_id,fixes,accepted,distance_km,avg_speed_kmh,speed_alerts,geofence_alerts\n"
        "1,10,8,4.200,21.50,2,1\n"
        "2,1,0,0.000,0.00,0,0\n"
    ),
)
RIGHT = {"speed_alerts": 2, "geofence_alerts": 1, "rows": 9, "distance_km": 4.2004, "avg_speed_kmh": 21.496}


def check(tallies: Json, passes: int = 1) -> None:
    FLEET.check_alerts(tallies, passes)
    FLEET.check_row_counts(tallies, passes)
    FLEET.check_totals(tallies)


class Checks(unittest.TestCase):
    def test_each_wrong_figure_is_refused(self) -> None:
        check({"1": RIGHT})
        wrong = [("speed_alerts", 3), ("geofence_alerts", 0), ("rows", 7), ("rows", 12)]
        for key, value in [*wrong, ("distance_km", 4.202), ("avg_speed_kmh", 21.52)]:
            with self.subTest(key=key, value=value), self.assertRaisesRegex(Failure, "taxi 1 has"):
                check({"1": RIGHT | {key: value}})

    def test_a_missing_taxi_an_unknown_one_and_a_missing_pass_are_refused(self) -> None:
        for tallies, passes in [({}, 1), ({"1": RIGHT, "3": RIGHT}, 1), ({"1": RIGHT}, 2)]:
            with self.subTest(taxis=list(tallies), passes=passes), self.assertRaises(Failure):
                check(tallies, passes)

    def test_a_target_is_missed_on_the_wrong_side_of_its_bound(self) -> None:
        rate = Target("rate", lambda _: 0, "{}", at_least=8)
        delay = Target("delay", lambda _: 0, "{}", under=5)
        self.assertEqual([rate.is_met(8), rate.is_met(7.9)], [True, False])
        self.assertEqual([delay.is_met(4.9), delay.is_met(5)], [True, False])

    def test_of_two_latency_runs_the_worse_is_shown(self) -> None:
        self.assertEqual(typical([{"topic": {"p99_ms": 9}}, {"topic": {"p99_ms": 3}}], "topic"), {"p99_ms": 9})
