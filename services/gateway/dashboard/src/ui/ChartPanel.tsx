import type { ReactNode } from "react";
import { duration } from "../lib/format";
import { Panel } from "./blocks";
import { Chart, type ChartProps, type TimeSeries } from "./Chart";
import { Problem } from "./controls";

interface Props<P> extends Omit<ChartProps<P>, "data"> {
  title: string;
  note?: string;
  wide?: boolean;
  query: { data: TimeSeries<P> | undefined; error: Error | null };
}

/** Shows a chart of a query's result. A failed query is shown as an error, and never as an empty chart. */
export function ChartPanel<P extends { timestamp_ms: number }>({
  title,
  note,
  wide,
  query,
  ...chart
}: Props<P>): ReactNode {
  const step = query.data?.step_s;
  return (
    <Panel title={title} wide={wide} aside={chart.bars && step ? `per ${duration(step * 1000)}` : note}>
      <Problem error={query.error} />
      <Chart data={query.data} {...chart} />
    </Panel>
  );
}
