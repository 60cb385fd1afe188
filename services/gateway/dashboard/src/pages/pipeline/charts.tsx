import { useMemo, type ReactNode } from "react";
import { usePipeline } from "../../queries/history";
import type { Pipeline } from "../../api/types";
import { duration } from "../../lib/format";
import type { Series, TimeSeries } from "../../ui/Chart";
import { ChartPanel } from "../../ui/ChartPanel";

type Sample = Pipeline["recent"][number];

const RATE: Series<Sample>[] = [{ label: "Fixes a second", colour: "moving", value: (sample) => sample.fixes_per_s }];
const LATENCY: Series<Sample>[] = [
  { label: "p50", colour: "moving", value: (sample) => sample.p50_ms },
  { label: "p95", colour: "late", value: (sample) => sample.p95_ms },
  { label: "p99", colour: "geofence", value: (sample) => sample.p99_ms },
];

function useRecent(): { data: TimeSeries<Sample> | undefined; error: Error | null } {
  const { data, error } = usePipeline();
  const points = data?.recent;
  return { data: useMemo(() => points && { points }, [points]), error };
}

export function RateChart(): ReactNode {
  return <ChartPanel title="Rate" note="last five minutes" query={useRecent()} series={RATE} />;
}

export function LatencyChart(): ReactNode {
  return (
    <ChartPanel
      title="Latency"
      note="ms from sent to the gateway, last five minutes"
      query={useRecent()}
      series={LATENCY}
      format={duration}
    />
  );
}
