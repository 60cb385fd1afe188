// The map page's URL parameters, and the functions that open a view of the map from any page.
import { queries } from "../../api/client";
import type { Alert } from "../../api/types";
import { RADIAN, type Bounds, type LatLon } from "../../lib/geo";
import { updateParams, navigate, route, useParam, type Params } from "../../lib/route";
import { hasPosition } from "../../ui/alerts";

const NO_SELECTION = { taxi: null, follow: null, alert: null, play: null, t: null };
const ALERT_ZOOM = 14;

export function cameraParam({ latitude, longitude }: LatLon, zoom: number): string {
  return [latitude.toFixed(5), longitude.toFixed(5), zoom.toFixed(2)].map(Number).join(",");
}

export function showTaxi(id: string, { follow }: { follow: boolean }): void {
  navigate("map", { ...NO_SELECTION, taxi: id, follow: follow ? "1" : null });
}

export function closeTaxi(): void {
  navigate("map", NO_SELECTION);
}

export function showAlert(alert: Alert): void {
  // The alert is put in the cache, because an alert from the live feed may not have reached history yet.
  queries.setQueryData(alertKey(alert.taxi_id, alert.timestamp_ms), [alert]);
  navigate("map", {
    ...NO_SELECTION,
    taxi: alert.taxi_id,
    alert: String(alert.timestamp_ms),
    ...(hasPosition(alert) && { at: cameraParam(alert, ALERT_ZOOM) }),
  });
}

export function alertKey(taxiId: string, ms: number): unknown[] {
  return ["alert", taxiId, ms];
}

export function startPlayback(from: number, to: number): void {
  navigate("map", { play: `${from},${to}`, t: null, follow: null });
}

export function playTaxi(id: string, from: number, to: number): void {
  navigate("map", { ...NO_SELECTION, taxi: id, play: `${from},${to}` });
}

/** Moves the map to an area, at a zoom at which the area is about as wide as a phone's screen. */
export function showArea([west, south, east, north]: Bounds, changes: Params): void {
  const centre = { latitude: (south + north) / 2, longitude: (west + east) / 2 };
  const degrees = Math.max(east - west, (north - south) / Math.cos(centre.latitude * RADIAN));
  navigate("map", { ...changes, follow: null, at: cameraParam(centre, Math.min(16, Math.log2(220 / degrees))) });
}

export function stopPlayback(): void {
  navigate("map", { play: null, t: null, follow: null });
}

export function stopFollowing(): void {
  if (route.get().params.has("follow")) updateParams({ follow: null });
}

/** Returns a switch's state and its toggle function. The URL holds the switch only if it differs from its default. */
export function useSwitch(name: string, byDefault: boolean): [boolean, () => void] {
  const value = useParam(name);
  const on = value === null ? byDefault : value === "1";
  return [on, () => updateParams({ [name]: on === byDefault ? String(Number(!on)) : null })];
}
