import type { ReactNode } from "react";
import { api } from "../../api/client";
import { download } from "../../api/download";
import { useAlertTotals, useSpan } from "../../queries/history";
import { number } from "../../lib/format";
import { updateParams, useParam } from "../../lib/route";
import { hasCircles, useSession } from "../../live/session";
import { ALERT_KINDS, ALERT_SERIES, type AlertType } from "../../ui/alerts";
import { Stat } from "../../ui/blocks";
import { ChartPanel } from "../../ui/ChartPanel";
import { DownloadButton, Select } from "../../ui/controls";
import { RangeFilter, TaxiFilter, zoomRange } from "../../ui/filters";
import { AlertTable } from "./AlertTable";

const TYPES = Object.keys(ALERT_KINDS) as AlertType[];
const TYPE_OPTIONS = [
  ["", "All types"] as const,
  ...TYPES.map((type) => [type, `${ALERT_KINDS[type].label}${type.startsWith("ZONE_") ? " a zone" : ""}`] as const),
];

export function AlertsPage(): ReactNode {
  const { config } = useSession();
  const taxiId = useParam("taxi");
  const typeParam = useParam("type");
  const range = useParam("range");
  const type = TYPES.find((each) => each === typeParam);
  const span = useSpan(taxiId);
  const totals = useAlertTotals(taxiId);
  const { data } = totals;

  function save(): Promise<void> {
    const query = { ...span(), taxi_id: taxiId ?? undefined, type, format: "csv", limit: 10_000 } as const;
    return download("alerts.csv", (cursor) =>
      api.GET("/api/v1/alerts", { params: { query: { ...query, cursor } }, parseAs: "blob" }),
    );
  }

  return (
    <main className="page">
      <div className="toolbar">
        <h1>Alerts</h1>
        <TaxiFilter />
        <RangeFilter shown={data} />
      </div>
      <div className="stats">
        <Stat label="All alerts" value={data && number(data.total)}>
          {taxiId ? "this taxi" : "the whole fleet"}
        </Stat>
        <Stat label="Speeding" colour="speed" value={data && number(data.speed_alerts)}>
          above {config.speed_limit_kmh} km/h
        </Stat>
        <Stat label="Left geofence" colour="geofence" value={data && number(data.geofence_alerts)}>
          {hasCircles(config) ? `beyond ${config.geofence_km} km` : "no centre is set"}
        </Stat>
        <Stat label="Zones" colour="zone" value={data && number(data.zone_alerts)}>
          of all four types
        </Stat>
        <Stat label="Silent" colour="standing" value={data && number(data.silent_alerts)}>
          stopped sending
        </Stat>
        <Stat label="Shared id" colour="late" value={data && number(data.shared_id_alerts)}>
          two devices, one id
        </Stat>
        <Stat label="SOS" colour="sos" value={data && number(data.sos_alerts)}>
          calls for help
        </Stat>
      </div>
      <ChartPanel
        wide
        title="Alerts over time"
        query={totals}
        series={ALERT_SERIES}
        bars
        height={130}
        onZoom={zoomRange}
      />
      <AlertTable key={JSON.stringify([taxiId, type, range])} taxiId={taxiId} type={type}>
        <Select
          label="Type"
          options={TYPE_OPTIONS}
          value={type ?? ""}
          onChange={(value) => updateParams({ type: value || null })}
        />
        <DownloadButton label="CSV" save={save} />
      </AlertTable>
    </main>
  );
}
