import { MapPin } from "lucide-react";
import type { ReactNode } from "react";
import { api } from "../../api/client";
import { useAlertTotals, useHistory } from "../../queries/history";
import type { FleetHistory, Trends } from "../../api/types";
import { duration, number } from "../../lib/format";
import { useParam } from "../../lib/route";
import { useSession } from "../../live/session";
import { ALERT_SERIES } from "../../ui/alerts";
import type { Series } from "../../ui/Chart";
import { ChartPanel } from "../../ui/ChartPanel";
import { RangeFilter, TaxiFilter, zoomRange } from "../../ui/filters";
import { showTaxi } from "../map/links";
import { LatencyChart } from "../pipeline/charts";

const FLEET = {
  taxis: [
    { label: "In transit", colour: "moving", value: (point) => point.in_transit_taxis },
    { label: "Connected", colour: "muted", value: (point) => point.active_taxis },
  ],
  ended: [{ label: "Ended", colour: "late", value: (point) => point.ended_trips }],
  distance: [{ label: "Driven", colour: "good", value: (point) => point.total_distance_km }],
} satisfies Record<string, Series<FleetHistory["points"][number]>[]>;

const TAXI = {
  speed: [
    { label: "Peak", colour: "ended", value: (point) => point.max_speed },
    { label: "Speed", colour: "moving", value: (point) => point.speed },
  ],
  average: [{ label: "Average", colour: "moving", value: (point) => point.avg_speed }],
  distance: [{ label: "Driven", colour: "good", value: (point) => point.total_distance_km }],
  latency: [{ label: "Mean", colour: "late", value: (point) => point.latency_ms }],
} satisfies Record<string, Series<Trends["points"][number]>[]>;

const kmh = (value: number): string => `${number(value)} km/h`;
const km = (value: number): string => `${number(value, value < 1000 ? 1 : 0)} km`;

export function TrendsPage(): ReactNode {
  const taxiId = useParam("taxi");
  return <main className="page">{taxiId ? <TaxiTrends key={taxiId} taxiId={taxiId} /> : <FleetTrends />}</main>;
}

function FleetTrends(): ReactNode {
  const history = useHistory(["fleet-history"], null, (query, signal) =>
    api.GET("/api/v1/fleet/history", { params: { query }, signal }),
  );
  const shared = { query: history, onZoom: zoomRange };
  return (
    <>
      <div className="toolbar">
        <h1>Fleet trends</h1>
        <TaxiFilter />
        <RangeFilter shown={history.data} />
      </div>
      <ChartPanel wide title="Taxis" series={FLEET.taxis} {...shared} />
      <ChartPanel title="Alerts" query={useAlertTotals(null)} series={ALERT_SERIES} bars onZoom={zoomRange} />
      <ChartPanel title="Distance" note="running total" series={FLEET.distance} format={km} {...shared} />
      <ChartPanel title="Trips ended" note="running total" series={FLEET.ended} {...shared} />
      <LatencyChart />
    </>
  );
}

function TaxiTrends({ taxiId }: { taxiId: string }): ReactNode {
  const { config } = useSession();
  const trends = useHistory(["trends"], taxiId, (query, signal) =>
    api.GET("/api/v1/taxis/{id}/trends", { params: { path: { id: taxiId }, query }, signal }),
  );
  const shared = { query: trends, onZoom: zoomRange };
  return (
    <>
      <div className="toolbar">
        <h1>Taxi trends</h1>
        <button type="button" className="button" onClick={() => showTaxi(taxiId, { follow: true })}>
          <MapPin aria-hidden /> On the map
        </button>
        <TaxiFilter />
        <RangeFilter shown={trends.data} />
      </div>
      <ChartPanel
        wide
        title="Speed"
        note={`limit ${kmh(config.speed_limit_kmh)}`}
        series={TAXI.speed}
        limit={config.speed_limit_kmh}
        format={kmh}
        {...shared}
      />
      <ChartPanel title="Average speed" note="over the trip so far" series={TAXI.average} format={kmh} {...shared} />
      <ChartPanel title="Distance" note="over the trip so far" series={TAXI.distance} format={km} {...shared} />
      <ChartPanel title="Alerts" query={useAlertTotals(taxiId)} series={ALERT_SERIES} bars onZoom={zoomRange} />
      <ChartPanel
        title="Latency"
        note="ms from sent to processed"
        series={TAXI.latency}
        format={duration}
        {...shared}
      />
    </>
  );
}
