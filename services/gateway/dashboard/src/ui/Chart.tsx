import { useEffect, useEffectEvent, useRef, useState, type ReactNode } from "react";
import uPlot from "uplot";
import { number } from "../lib/format";
import { useSignal } from "../lib/signal";
import { theme, type Colour } from "../lib/theme";
import { useSession } from "../live/session";
import { Swatch } from "./blocks";
import { plotOptions } from "./plotOptions";

export interface Series<P> {
  label: string;
  colour: Colour;
  value: (point: P) => number | null | undefined;
}

export interface TimeSeries<P> {
  points: readonly P[];
  from_ms?: number;
  to_ms?: number;
  step_s?: number;
}

export interface ChartProps<P> {
  /** The data, or undefined while it is loading. */
  data: TimeSeries<P> | undefined;
  /** Pass the same array on every render, because a new array creates a new plot. */
  series: readonly Series<P>[];
  /** Draws stacked bars instead of lines. Use it for counts per bucket. */
  bars?: boolean;
  /** A value that is drawn as a dashed line. */
  limit?: number;
  height?: number;
  format?: (value: number) => string;
  /** Receives the time range that the user selected by dragging. */
  onZoom?: (from: number, to: number) => void;
}

export function Chart<P extends { timestamp_ms: number }>(props: ChartProps<P>): ReactNode {
  const { data, series, height = 190, bars } = props;
  const worthDrawing = (point: P): boolean => !bars || series.some(({ value }) => value(point));
  if (data?.points.some(worthDrawing)) return <Plot {...props} data={data} height={height} />;
  return (
    <p className="empty" style={{ height: height + 34 }}>
      {data && (bars ? "None in this time." : "No data for this time.")}
    </p>
  );
}

function Plot<P extends { timestamp_ms: number }>(
  props: ChartProps<P> & { data: TimeSeries<P>; height: number },
): ReactNode {
  const { data, series, bars = false, limit, height, format = number, onZoom } = props;
  const { clock } = useSession();
  const currentTheme = useSignal(theme);
  const element = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const [hovered, setHovered] = useState<number | null>(null);

  const fill = useEffectEvent(() => {
    const step = (data.step_s ?? 0) * 1000;
    // A bar is centred in its time bucket.
    const times = data.points.map((point) => point.timestamp_ms + (bars ? step / 2 : 0));
    const first = Math.min(data.from_ms ?? Infinity, data.points[0]?.timestamp_ms ?? Infinity);
    const last = Math.max(data.to_ms ?? 0, (data.points.at(-1)?.timestamp_ms ?? 0) + (bars ? step : 0), first + 1000);
    plot.current?.batch(() => {
      plot.current?.setData([times, ...columns(data.points, series, bars)]);
      plot.current?.setScale("x", { min: first, max: last });
    });
  });
  const stepMs = useEffectEvent(() => (data.step_s ?? 0) * 1000);

  useEffect(() => {
    const target = element.current;
    if (!target) return;
    const options = plotOptions({ series, bars, limit, clock, stepMs: () => stepMs(), onPoint: setHovered, onZoom });
    const created = new uPlot({ ...options, width: target.clientWidth, height }, [[], ...series.map(() => [])], target);
    plot.current = created;
    fill();
    const resize = new ResizeObserver(() => created.setSize({ width: target.clientWidth, height }));
    resize.observe(target);
    return () => {
      resize.disconnect();
      created.destroy();
    };
  }, [series, bars, limit, height, clock, onZoom, currentTheme]);
  useEffect(() => fill(), [data]);

  const point = hovered === null ? undefined : data.points[hovered];
  /** Returns the value under the mouse. Otherwise it returns the sum of the bars, or a line's newest value. */
  function reading({ value }: Series<P>): number | null | undefined {
    if (point) return value(point);
    const values = data.points.map(value).filter((each) => typeof each === "number");
    return bars ? values.reduce((sum, each) => sum + each, 0) : values.at(-1);
  }

  return (
    <figure className="chart">
      <figcaption>
        {series.map((each) => {
          const value = reading(each);
          return (
            <span key={each.label}>
              <Swatch colour={each.colour} />
              {each.label} <strong>{typeof value === "number" ? format(value) : "–"}</strong>
            </span>
          );
        })}
        {point && <time>{clock.dateTime(point.timestamp_ms).slice(5)}</time>}
      </figcaption>
      <div ref={element} style={{ height }} aria-hidden />
    </figure>
  );
}

/** Stacked bars are drawn tallest first, so each column holds the sum of its own series and those after it. */
function columns<P>(points: readonly P[], series: readonly Series<P>[], stacked: boolean): (number | null)[][] {
  return series.map(({ value }, index) =>
    points.map((point) =>
      stacked ? series.slice(index).reduce((sum, each) => sum + (each.value(point) ?? 0), 0) : (value(point) ?? null),
    ),
  );
}
