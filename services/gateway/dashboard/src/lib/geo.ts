export interface Place {
  latitude: number;
  longitude: number;
}

/** A place on the Web Mercator square: 0 to 1 from west to east, and from north to south. */
export interface Point {
  x: number;
  y: number;
}

const EARTH_RADIUS_KM = 6371;
const MERCATOR_LIMIT = 85.051;
export const RADIAN = Math.PI / 180;

export function toPoint({ latitude, longitude }: Place): Point {
  const sine = Math.sin(Math.max(-MERCATOR_LIMIT, Math.min(MERCATOR_LIMIT, latitude)) * RADIAN);
  return { x: longitude / 360 + 0.5, y: 0.5 - Math.atanh(sine) / (2 * Math.PI) };
}

export function toPlace({ x, y }: Point): Place {
  return { latitude: Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) / RADIAN, longitude: (x - 0.5) * 360 };
}

export function lngLat({ latitude, longitude }: Place): [number, number] {
  return [longitude, latitude];
}

export function between(from: Point, to: Point, share: number): Point {
  return { x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share };
}

/** The direction from one point to another, in radians clockwise from north. */
export function heading(from: Point, to: Point): number {
  return Math.atan2(to.x - from.x, from.y - to.y);
}

/** The place `km` away in the direction `degrees`, on the same sphere as the rules use. */
export function destination(from: Place, km: number, degrees: number): Place {
  const [arc, bearing, start] = [km / EARTH_RADIUS_KM, degrees * RADIAN, from.latitude * RADIAN];
  const end = Math.asin(Math.sin(start) * Math.cos(arc) + Math.cos(start) * Math.sin(arc) * Math.cos(bearing));
  const turn = Math.atan2(
    Math.sin(bearing) * Math.sin(arc) * Math.cos(start),
    Math.cos(arc) - Math.sin(start) * Math.sin(end),
  );
  return { latitude: end / RADIAN, longitude: from.longitude + turn / RADIAN };
}

export function circle(centre: Place, km: number, corners = 180): [number, number][] {
  return Array.from({ length: corners + 1 }, (_, step) =>
    lngLat(destination(centre, km, ((step % corners) * 360) / corners)),
  );
}

/** West, south, east and north. */
export type Bounds = [number, number, number, number];

/** The box around some places, leaving out the share `trim` on each side so that strays do not stretch it. */
export function boundsOf(places: readonly Place[], trim = 0): Bounds {
  const ends = (values: number[]): [number, number] => {
    const sorted = Float64Array.from(values).sort();
    const cut = Math.floor(sorted.length * trim);
    return [sorted[cut] ?? 0, sorted[sorted.length - 1 - cut] ?? 0];
  };
  const [west, east] = ends(places.map((place) => place.longitude));
  const [south, north] = ends(places.map((place) => place.latitude));
  return [west, south, east, north];
}
