"""The report's charts, as SVG files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

from .figures import rounded

Points = Sequence[Sequence[float]]

# These are Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"]
_GREY = "#999999"

# Text is saved as text and not as outlines, and the same results always give the same file.
matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "taxiflow", "font.size": 9})


class Charts:
    """Each method returns the Markdown that shows its chart. With no folder, nothing is drawn to a file."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def bars(self, name: str, title: str, panels: Mapping[str, Mapping[str, float]]) -> str:
        """Draws a panel for each quantity, with the same bars in each."""
        labels = list(next(iter(panels.values())))
        figure = Figure(figsize=(9, 1 + 0.35 * len(labels)), layout="constrained")
        colours = [_COLOURS[0] if label.startswith("Taxiflow") else _GREY for label in labels]
        row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (quantity, values) in zip(row, panels.items(), strict=True):
            bars = axes.barh(labels, list(values.values()), color=colours)
            axes.bar_label(bars, [rounded(value) for value in values.values()], padding=3)
            axes.set(title=quantity, xticks=[], xlim=(0, max(values.values()) * 1.45))
            axes.spines[["top", "right", "bottom"]].set_visible(False)
        row[0].invert_yaxis()
        return self._save(figure, name, title)

    def lines(
        self, name: str, title: str, x: str, y: str, series: Mapping[str, Points], log: str = "", dots: bool = False
    ) -> str:
        """`log` names the logarithmic axes, as in "xy". With `dots`, the points are not joined."""
        figure = Figure(figsize=(8, 3.4), layout="constrained")
        axes = figure.subplots()
        for colour, (label, points) in zip(_COLOURS, series.items(), strict=False):
            style = "." if dots else "o-" if len(points) < 20 else "-"
            axes.plot(
                [point[0] for point in points], [point[1] for point in points], style, label=label, color=colour, ms=4
            )
        axes.set(title=title, xlabel=x, ylabel=y)
        _scale(axes, log)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside right center", frameon=False)
        return self._save(figure, name, title)

    def _save(self, figure: Figure, name: str, title: str) -> str:
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
            figure.savefig(self._folder / f"bench-{name}.svg", metadata={"Date": None, "Creator": None})
        return f"![{title}](images/bench-{name}.svg)"


def _scale(axes: Axes, log: str) -> None:
    if "x" in log:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(EngFormatter())
        axes.xaxis.set_minor_formatter(NullFormatter())
    if "y" in log:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: rounded(value)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
