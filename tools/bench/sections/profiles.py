"""The processor's rate under the clean rules, against its rate under the classic rules."""

from .. import race
from ..base import Json
from ..charts import Charts
from ..figures import median, paragraphs
from ..results import Results
from ..section import Section, Target
from ..testbed import Testbed


def measure(testbed: Testbed) -> Json:
    blocks = race.blocks(testbed)
    entrants = {"classic": race.taxiflow(testbed, blocks), "clean": race.taxiflow_clean(testbed, blocks)}
    return {"input": testbed.fleet.describe(), "runs": race.race(entrants, testbed.repeats(5))}


def figures(results: Results, _: Charts) -> str:
    runs = results["profiles"]["runs"]
    return paragraphs(
        f"On {results['profiles']['input']['name']}. Runs: {len(runs['clean'])}.",
        race.race_table([(f"`{profile}`", runs[profile]) for profile in ("classic", "clean")]),
    )


def rate_kept(results: Results) -> float:
    runs = results["profiles"]["runs"]
    return 100 * median(runs["clean"], "fixes_per_s") / median(runs["classic"], "fixes_per_s")


TARGETS = [Target("Processor's rate under `clean`, against `classic`", rate_kept, "{}%", at_least=75)]

SECTION = Section("profiles", measure, figures, TARGETS)
