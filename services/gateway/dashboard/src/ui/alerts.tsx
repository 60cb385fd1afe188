import {
  Gauge,
  Hourglass,
  LogIn,
  LogOut,
  Radar,
  Siren,
  Split,
  TriangleAlert,
  WifiOff,
  type LucideIcon,
} from "lucide-react";
import type { ReactNode } from "react";
import type { Alert, AlertTotals } from "../api/types";
import { duration, number } from "../lib/format";
import type { Colour } from "../lib/theme";
import type { Series } from "./Chart";

interface AlertKind {
  label: string;
  colour: Colour;
  Icon: LucideIcon;
  /** Returns what was measured, in a few words. */
  measure: (alert: Alert) => string;
}

const lasted = (alert: Alert): string => duration((alert.duration_s ?? 0) * 1000);

/** Only an SOS can lack a position. */
export const hasPosition = (alert: Alert): boolean => alert.has_position !== false;

function describePosition(sos: Alert): string {
  if (!hasPosition(sos)) return "no position";
  return sos.duration_s ? `position ${lasted(sos)} old` : "";
}

export const ALERT_KINDS = {
  SPEED_VIOLATION: {
    label: "Speeding",
    colour: "speed",
    Icon: Gauge,
    measure: (alert) => `${number(alert.speed ?? 0, 1)} km/h`,
  },
  GEOFENCE_VIOLATION: {
    label: "Left geofence",
    colour: "geofence",
    Icon: Radar,
    measure: (alert) => `${number(alert.distance_km ?? 0, 2)} km out`,
  },
  ZONE_ENTER: { label: "Entered", colour: "zone", Icon: LogIn, measure: () => "" },
  ZONE_LEAVE: { label: "Left", colour: "zone", Icon: LogOut, measure: (alert) => `after ${lasted(alert)}` },
  ZONE_DWELL: { label: "Long stay in", colour: "zone", Icon: Hourglass, measure: lasted },
  ZONE_SPEED_VIOLATION: {
    label: "Speeding in",
    colour: "zone",
    Icon: Gauge,
    measure: (alert) => `${number(alert.speed ?? 0, 1)} km/h`,
  },
  TAXI_SILENT: { label: "Silent", colour: "standing", Icon: WifiOff, measure: (alert) => `for ${lasted(alert)}` },
  SHARED_ID: {
    label: "Shared id",
    colour: "late",
    Icon: Split,
    measure: (alert) => `${number(alert.distance_km ?? 0, 1)} km apart`,
  },
  SOS: { label: "SOS", colour: "sos", Icon: Siren, measure: describePosition },
} satisfies Record<string, AlertKind>;

export type AlertType = keyof typeof ALERT_KINDS;

/** Returns how to show an alert. The type may be unknown if the gateway was upgraded while the page was open. */
export function kindOf(alert: Alert): AlertKind {
  const kinds: Partial<Record<string, AlertKind>> = ALERT_KINDS;
  return (
    kinds[alert.alert_type] ?? { label: alert.alert_type, colour: "muted", Icon: TriangleAlert, measure: () => "" }
  );
}

/** Shows what happened and in which zone, such as "Speeding" or "Entered Airport". */
export function AlertTitle({ alert }: { alert: Alert }): ReactNode {
  return (
    <>
      {kindOf(alert).label}
      {alert.zone_name && (
        <>
          {" "}
          <bdi className="zone-name">{alert.zone_name}</bdi>
        </>
      )}
    </>
  );
}

export function AlertIcon({ alert }: { alert: Alert }): ReactNode {
  const { Icon, colour } = kindOf(alert);
  return (
    <span className="alert-icon" style={{ color: `var(--${colour})` }}>
      <Icon aria-hidden />
    </span>
  );
}

export const ALERT_SERIES: Series<AlertTotals["points"][number]>[] = [
  { label: "Speeding", colour: "speed", value: (point) => point.speed_alerts },
  { label: "Geofence", colour: "geofence", value: (point) => point.geofence_alerts },
  { label: "Zones", colour: "zone", value: (point) => point.zone_alerts },
  { label: "Silent", colour: "standing", value: (point) => point.silent_alerts },
  { label: "Shared id", colour: "late", value: (point) => point.shared_id_alerts },
  { label: "SOS", colour: "sos", value: (point) => point.sos_alerts },
];
