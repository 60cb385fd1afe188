export interface LatLon {
  latitude: number;
  longitude: number;
}

/** A position on the Web Mercator square. `x` runs from 0 to 1 eastwards, and `y` from 0 to 1 southwards. */
export interface Point {
  x: number;
  y: number;
}

const EARTH_RADIUS_KM = 6371;
const MERCATOR_LIMIT = 85.051;
export const RADIAN = Math.PI / 180;

export function toPoint({ latitude, longitude }: LatLon): Point {
  const sine = Math.sin(Math.max(-MERCATOR_LIMIT, Math.min(MERCATOR_LIMIT, latitude)) * RADIAN);
  return { x: longitude / 360 + 0.5, y: 0.5 - Math.atanh(sine) / (2 * Math.PI) };
}

export function toLatLon({ x, y }: Point): LatLon {
  return { latitude: Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) / RADIAN, longitude: (x - 0.5) * 360 };
}

export function lngLat({ latitude, longitude }: LatLon): [number, number] {
  return [longitude, latitude];
}

export function between(from: Point, to: Point, fraction: number): Point {
  return { x: from.x + (to.x - from.x) * fraction, y: from.y + (to.y - from.y) * fraction };
}

/** Returns the direction from one point to another, in radians clockwise from north. */
export function heading(from: Point, to: Point): number {
  return Math.atan2(to.x - from.x, from.y - to.y);
}

/** Returns the position that is `km` away in the direction `degrees`, on the same sphere as the rules use. */
export function destination(from: LatLon, km: number, degrees: number): LatLon {
  const arc = km / EARTH_RADIUS_KM;
  const bearing = degrees * RADIAN;
  const start = from.latitude * RADIAN;
  const end = Math.asin(Math.sin(start) * Math.cos(arc) + Math.cos(start) * Math.sin(arc) * Math.cos(bearing));
  const longitudeChange = Math.atan2(
    Math.sin(bearing) * Math.sin(arc) * Math.cos(start),
    Math.cos(arc) - Math.sin(start) * Math.sin(end),
  );
  return { latitude: end / RADIAN, longitude: from.longitude + longitudeChange / RADIAN };
}

export function circle(centre: LatLon, km: number, corners = 180): [number, number][] {
  return Array.from({ length: corners + 1 }, (_, step) =>
    lngLat(destination(centre, km, ((step % corners) * 360) / corners)),
  );
}

/** West, south, east and north. */
export type Bounds = [number, number, number, number];

/** Returns the bounding box of some positions. The fraction `trim` is ignored on each side, to leave out outliers. */
export function boundsOf(positions: readonly LatLon[], trim = 0): Bounds {
  const ends = (values: number[]): [number, number] => {
    const sorted = Float64Array.from(values).sort();
    const cut = Math.floor(sorted.length * trim);
    return [sorted[cut] ?? 0, sorted[sorted.length - 1 - cut] ?? 0];
  };
  const [west, east] = ends(positions.map((position) => position.longitude));
  const [south, north] = ends(positions.map((position) => position.latitude));
  return [west, south, east, north];
}
