"""What a module in `sections` provides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .base import Json
from .charts import Charts
from .figures import rounded
from .results import Results
from .testbed import Testbed


@dataclass(frozen=True)
class Target:
    what: str
    value: Callable[[Results], float]
    # The format of a value, such as "{} ms".
    unit: str
    at_least: float | None = None
    under: float | None = None

    def goal(self) -> str:
        if self.at_least is not None:
            return f"{self.unit.format(rounded(self.at_least))} or more"
        return f"under {self.unit.format(rounded(self.under or 0))}"

    def is_met(self, value: float) -> bool:
        return value >= self.at_least if self.at_least is not None else value < (self.under or 0)


@dataclass(frozen=True)
class Section:
    name: str
    # This raises Failure on a wrong result. It is None in a section that only uses the results of other sections.
    measure: Callable[[Testbed], Json] | None
    # This returns the Markdown that goes between the section's markers in docs/performance.md.
    figures: Callable[[Results, Charts], str]
    targets: Sequence[Target] = ()
    by_default: bool = True
