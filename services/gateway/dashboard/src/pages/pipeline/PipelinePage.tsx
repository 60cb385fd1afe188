import type { ReactNode } from "react";
import { usePipeline } from "../../queries/history";
import type { Pipeline, Totals } from "../../api/types";
import { duration, number } from "../../lib/format";
import { useSignal } from "../../lib/signal";
import type { Colour } from "../../lib/theme";
import { useRun, useSession } from "../../live/session";
import { Panel, CountBars, Stat } from "../../ui/blocks";
import { Problem } from "../../ui/controls";
import { LatencyChart, RateChart } from "./charts";
import { RecentRejects, RejectReasons } from "./Rejects";

const OUTCOMES: [key: keyof Totals["fixes"], label: string, colour: Colour][] = [
  ["accepted", "Accepted", "good"],
  ["duplicate", "Duplicate", "ended"],
  ["thinned", "Thinned", "ended"],
  ["jump", "Jump", "geofence"],
  ["late", "Late", "late"],
  ["invalid", "Invalid", "speed"],
];
const LAGS: [key: keyof Pipeline["lag"], label: string][] = [
  ["processor", "Processor lag"],
  ["live_store", "Live store lag"],
  ["live_feed", "Live feed lag"],
];
const STAGES: [key: keyof Pipeline["latency"], label: string][] = [
  ["processed", "Processed"],
  ["gateway", "At the gateway"],
];
const FIGURES = ["mean", "p50", "p95", "p99", "max"] as const;

const known = (value: number | null | undefined, format: (value: number) => string): string | null =>
  typeof value === "number" ? format(value) : null;

export function PipelinePage(): ReactNode {
  const { data, error } = usePipeline();
  return (
    <main className="page">
      <div className="toolbar">
        <h1>Pipeline</h1>
        <Problem error={error} />
        <RunProgress />
      </div>
      <div className="stats">
        <Stat label="Rate" value={known(data?.fixes_per_s, number)} unit="fixes/s">
          last five seconds
        </Stat>
        <Stat label="Latency p99" value={known(data?.latency.gateway?.p99_ms, duration)}>
          sent to gateway
        </Stat>
        {LAGS.map(([key, label]) => (
          <Stat key={key} label={label} value={known(data?.lag[key], number)}>
            records waiting
          </Stat>
        ))}
        <Stat label="Live clients" value={known(data?.socket_clients, number)}>
          on this gateway
        </Stat>
      </div>
      <RateChart />
      <LatencyChart />
      <Outcomes />
      <RejectReasons counts={data?.rejects} />
      <Panel wide title="Latency percentiles" aside="since sent, last minute">
        <table className="table">
          <thead>
            <tr>
              <th>Until</th>
              {FIGURES.map((figure) => (
                <th key={figure} className="figure">
                  {figure}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {STAGES.map(([key, label]) => (
              <tr key={key}>
                <th scope="row">{label}</th>
                {FIGURES.map((figure) => (
                  <td key={figure} className="figure">
                    {known(data?.latency[key]?.[`${figure}_ms`], duration) ?? "–"}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </Panel>
      <RecentRejects />
    </main>
  );
}

function Outcomes(): ReactNode {
  const fixes = useSignal(useSession().feed.totals)?.fixes;
  return (
    <Panel title="Fixes by outcome" aside="each counted once">
      {fixes && <CountBars bars={OUTCOMES.map(([key, label, colour]) => ({ label, colour, count: fixes[key] }))} />}
    </Panel>
  );
}

function RunProgress(): ReactNode {
  const run = useRun();
  if (!run) return null;
  const speed = run.speed === "max" ? "full speed" : `${run.speed}×`;
  return (
    <p className="run">
      {run.total_fixes ? "Replay" : "Simulation"} of {number(run.fleet_size)} taxis at {speed}
      {run.total_fixes ? (
        <>
          , {run.mode} mode · {number(run.sent_fixes)} of {number(run.total_fixes)} fixes sent
          <progress aria-label="Replay" max={run.total_fixes} value={run.sent_fixes} />
        </>
      ) : null}
    </p>
  );
}
