"""The processor's rate with 25,000 zones, against its rate with none."""

import json
import math
import random

from .. import race
from ..base import Json, require
from ..charts import Charts
from ..deployment import Deployment
from ..figures import median, paragraphs
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed

ZONES = 25_000
CENTRE_LAT = 39.9163
CENTRE_LON = 116.3972
CITY_M = 30_000
ACROSS_M = (50, 300)
_OPERATOR_ALERTS = "taxi.operator_alerts.stream"


def measure(testbed: Testbed) -> Json:
    count = testbed.pick(ZONES, 1000)

    def publish_zones(deployment: Deployment) -> None:
        """Puts the zones on the raw topic before the fixes. A processor is ready only once every partition has them."""
        file = testbed.work / "zones.geojson"
        rng = random.Random(1)
        features = [_zone(number, rng) for number in range(count)]
        file.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        processor = deployment.start("processor", zones__file=file)
        processor.await_ready()
        processor.stop()

    def zone_alerts(deployment: Deployment) -> Json:
        return {"zone_alerts": sum(testbed.servers.kafka.ends(deployment.topic(_OPERATOR_ALERTS)))}

    entrants = {
        "none": race.taxiflow(testbed, race.blocks(testbed), zone_alerts),
        "zones": race.taxiflow(testbed, race.blocks(testbed, "zones", publish_zones), zone_alerts),
    }
    runs = race.race(entrants, testbed.repeats(2))
    none, some = ({run["zone_alerts"] for run in runs[name]} for name in entrants)
    require(none == {0} and len(some) == 1 and some != {0}, f"zone alerts: {none} with no zones, and {some} with them")
    return {"zones": count, "input": testbed.fleet.describe(), "runs": runs}


def _zone(number: int, rng: random.Random) -> Json:
    """Returns a random zone: a circle for an even number, and otherwise a polygon of 4 to 12 corners."""
    east_m, north_m = (rng.uniform(-CITY_M / 2, CITY_M / 2) for _ in range(2))
    radius_m = rng.uniform(*ACROSS_M) / 2
    corners = rng.randint(4, 12)

    def position(angle: float, distance_m: float) -> list[float]:
        longitude = CENTRE_LON + (east_m + distance_m * math.cos(angle)) / 85_300
        return [round(longitude, 6), round(CENTRE_LAT + (north_m + distance_m * math.sin(angle)) / 111_200, 6)]

    properties: Json = {"name": f"Zone {number}"}
    if number % 2:
        ring = [position(math.tau * corner / corners, radius_m * rng.uniform(0.7, 1)) for corner in range(corners)]
        geometry: Json = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
    else:
        geometry = {"type": "Point", "coordinates": position(0, 0)}
        properties["radius_m"] = radius_m
    return {"type": "Feature", "id": str(number), "geometry": geometry, "properties": properties}


def figures(results: Results, _: Charts) -> str:
    source = results["zones"]["input"]
    runs = results["zones"]["runs"]
    share = median(runs["zones"], "zone_alerts") / (source["fixes"] * race.BLOCK_PASSES)
    return paragraphs(
        f"On {source['name']}. The zones raise {1000 * share:.0f} alerts in every 1,000 fixes, a Kafka record each.",
        race.race_table([("No zones", runs["none"]), (f"{results['zones']['zones']:,} zones", runs["zones"])]),
    )


def rate_kept(results: Results) -> float:
    runs = results["zones"]["runs"]
    return 100 * median(runs["zones"], "fixes_per_s") / median(runs["none"], "fixes_per_s")


TARGETS = [Target(f"Processor's rate with {ZONES:,} zones, against none", rate_kept, "{}%", at_least=70)]

SECTION = Section("zones", measure, figures, TARGETS)
