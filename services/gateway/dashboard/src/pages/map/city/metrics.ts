// The metrics that the hexagons can show, and the colour scale of each metric.
import type { Cell } from "../../../api/types";
import { useParam } from "../../../lib/route";
import type { Theme } from "../../../lib/theme";

export const RINGS = [0, 1, 2, 3, 4, 5, 10, 15, 20] as const;
export const WINDOWS = [1, 2, 4, 8, 16, 32] as const;

export interface Metric {
  label: string;
  unit: string;
  value: (cell: Cell) => number | null | undefined;
  /** Five colours, from the lowest class to the highest. The most important class has the most contrast. */
  colours: Record<Theme, string[]>;
  /** Returns the four boundaries between the classes. */
  breaks: (values: number[]) => number[];
}

/** Returns evenly spaced, round boundaries that put about the top twentieth of the cells in the highest class. */
function evenBreaks(values: number[]): number[] {
  const high = values.toSorted((a, b) => a - b)[Math.floor(values.length * 0.95)] ?? 1;
  const power = 10 ** Math.floor(Math.log10(high / 4));
  const step = power * ([5, 2.5, 2].find((digit) => digit * power <= high / 4) ?? 1);
  return [1, 2, 3, 4].map((times) => Number((times * step).toPrecision(3)));
}

export const METRICS = {
  supply: {
    label: "Supply",
    unit: "taxis per cell and minute",
    value: (cell) => cell.supply || null,
    colours: {
      light: ["#d3e3f8", "#a3c4f0", "#6ba0e4", "#3573cf", "#17448f"],
      dark: ["#172a47", "#1e4478", "#2c66b5", "#5598ee", "#aed2ff"],
    },
    breaks: evenBreaks,
  },
  demand: {
    label: "Demand",
    unit: "riders per cell and minute",
    value: (cell) => cell.demand || null,
    colours: {
      light: ["#e8dcf8", "#cdb3f0", "#ab80e3", "#8449cf", "#54218f"],
      dark: ["#2b1f45", "#472d78", "#6d44b5", "#9f74ee", "#d8c0ff"],
    },
    breaks: evenBreaks,
  },
  ratio: {
    label: "Ratio",
    unit: "riders for each taxi",
    // A cell with riders and no taxi has no ratio. It is shown as the worst shortage, and not as missing data.
    value: (cell) => cell.ratio ?? (cell.demand > 0 ? Infinity : null),
    colours: {
      light: ["#c5dcf0", "#f1e9cf", "#f5c77e", "#e8853d", "#b5361f"],
      dark: ["#1b3048", "#4a4630", "#8f6a25", "#d9822f", "#ff8f70"],
    },
    breaks: () => [0.1, 0.25, 0.5, 1],
  },
  speed: {
    label: "Speed",
    unit: "km/h of moving taxis, last five minutes",
    value: (cell) => cell.speed,
    colours: {
      light: ["#b5361f", "#e8853d", "#f5d08e", "#c2dfda", "#79b8b5"],
      dark: ["#ff8f70", "#d9822f", "#7a672e", "#24504f", "#173a42"],
    },
    breaks: () => [10, 20, 30, 40],
  },
} satisfies Record<string, Metric>;

export type MetricName = keyof typeof METRICS;
export const METRIC_NAMES = Object.keys(METRICS) as MetricName[];

export interface CellChoice {
  metric: MetricName | null;
  ring: (typeof RINGS)[number];
  window: (typeof WINDOWS)[number];
  product: string | undefined;
}

export function useCellChoice(): CellChoice {
  const metric = useParam("cells");
  const ring = useParam("ring");
  const window = useParam("window");
  return {
    metric: METRIC_NAMES.find((name) => name === metric) ?? null,
    ring: RINGS.find((each) => String(each) === ring) ?? 0,
    window: WINDOWS.find((each) => String(each) === window) ?? 8,
    product: useParam("product") ?? undefined,
  };
}
