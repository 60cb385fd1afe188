import uPlot from "uplot";
import { compact, type Clock } from "../lib/format";
import { colour, type Colour } from "../lib/theme";

interface PlotSettings {
  series: readonly { colour: Colour }[];
  bars: boolean;
  limit: number | undefined;
  clock: Clock;
  stepMs: () => number;
  onPoint: (index: number | null) => void;
  onZoom: ((from: number, to: number) => void) | undefined;
}

const MINUTE_MS = 60_000;
const INTEGER_STEPS = Array.from({ length: 12 }, (_, power) => [1, 2, 5].map((digit) => digit * 10 ** power)).flat();

/** Returns the uPlot options that all charts share. */
export function plotOptions(settings: PlotSettings): Omit<uPlot.Options, "width" | "height"> {
  const { series, bars, limit, clock, onPoint, onZoom } = settings;
  const axis: uPlot.Axis = {
    stroke: colour("muted"),
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
    ticks: { show: false },
    grid: { stroke: colour("grid"), width: 1 },
  };
  return {
    ms: 1,
    tzDate: (ms) => uPlot.tzDate(new Date(ms), clock.timeZone),
    padding: [8, 24, 0, 0],
    legend: { show: false },
    cursor: {
      y: false,
      points: { show: !bars },
      drag: { x: onZoom !== undefined, y: false, setScale: false, dist: 8 },
    },
    scales: { y: { range: (_plot, _min, max) => [0, Math.max(max, limit ?? 0, 1) * 1.1] } },
    axes: [
      {
        ...axis,
        size: 24,
        space: 58,
        grid: { show: false },
        values: (_plot, ticks, _axis, _space, step) => ticks.map((ms) => tick(clock, ms, step)),
      },
      { ...axis, size: 44, space: 28, incrs: INTEGER_STEPS, values: (_plot, ticks) => ticks.map(compact) },
    ],
    series: [
      {},
      ...series.map((each, index) =>
        bars ? bar(colour(each.colour), settings.stepMs) : line(colour(each.colour), index === 0),
      ),
    ],
    hooks: {
      setCursor: [(plot) => onPoint(plot.cursor.idx ?? null)],
      setSelect: [
        (plot) => {
          const { left, width } = plot.select;
          if (width > 0) onZoom?.(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
          plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
        },
      ],
      drawAxes: limit === undefined ? [] : [(plot) => drawLimit(plot, limit)],
    },
  };
}

/** Returns the label of a tick on the time axis. Midnight is labelled with its date. */
function tick(clock: Clock, ms: number, stepMs: number): string {
  const time = clock.time(ms);
  if (time === "00:00:00") return clock.date(ms).slice(5);
  return stepMs < MINUTE_MS ? time : time.slice(0, 5);
}

function line(stroke: string, filled: boolean): uPlot.Series {
  return {
    stroke,
    width: 1.5,
    spanGaps: true,
    fill: filled ? `${stroke}1a` : undefined,
    // Points are drawn if there are so few that a line would be hard to see.
    points: { show: (plot) => plot.data[0].length < 3, fill: stroke },
  };
}

/** Empty buckets are left out of the data, so a bar's width comes from the step and not from its neighbours. */
function bar(fill: string, stepMs: () => number): uPlot.Series {
  const fraction = 0.8;
  // eslint-disable-next-line @typescript-eslint/no-unsafe-enum-assignment -- uPlot's enum exists only as a type.
  const unit: uPlot.Series.BarsPathBuilderFacetUnit = 1;
  const paths = uPlot.paths.bars?.({
    disp: {
      x0: { unit, values: (plot) => Array.from(plot.data[0], (ms) => ms - (stepMs() * fraction) / 2) },
      size: { unit, values: () => [stepMs() * fraction] },
    },
  });
  return { fill, width: 0, paths, points: { show: false } };
}

function drawLimit(plot: uPlot, limit: number): void {
  const { ctx, bbox } = plot;
  const y = Math.round(plot.valToPos(limit, "y", true)) + 0.5;
  ctx.save();
  ctx.strokeStyle = colour("speed");
  ctx.lineWidth = devicePixelRatio;
  ctx.setLineDash([4 * devicePixelRatio, 4 * devicePixelRatio]);
  ctx.beginPath();
  ctx.moveTo(bbox.left, y);
  ctx.lineTo(bbox.left + bbox.width, y);
  ctx.stroke();
  ctx.restore();
}
