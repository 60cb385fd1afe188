import { Gauge, Radar, TriangleAlert, type LucideIcon } from "lucide-react";
import type { ReactNode } from "react";
import type { Alert } from "../api/types";
import { number } from "../lib/format";
import type { Colour } from "../lib/theme";
import type { Series } from "./Chart";

interface AlertKind {
  label: string;
  colour: Colour;
  Icon: LucideIcon;
  /** What was measured, in a few words. */
  measure: (alert: Alert) => string;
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
} satisfies Record<string, AlertKind>;

export type AlertType = keyof typeof ALERT_KINDS;

/** A page left open across an upgrade of the gateway may meet a type that it does not know. */
export function kindOf(alert: Alert): AlertKind {
  const kinds: Partial<Record<string, AlertKind>> = ALERT_KINDS;
  return (
    kinds[alert.alert_type] ?? { label: alert.alert_type, colour: "muted", Icon: TriangleAlert, measure: () => "" }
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

export const ALERT_SERIES: Series<{ speed_alerts: number; geofence_alerts: number }>[] = [
  { ...ALERT_KINDS.SPEED_VIOLATION, value: (point) => point.speed_alerts },
  { ...ALERT_KINDS.GEOFENCE_VIOLATION, value: (point) => point.geofence_alerts },
];
