import type { MultiPolygon, Point, Polygon, Position } from "geojson";
import { boundsOf, circle, type Bounds } from "../../../lib/geo";

export type Geometry = Point | Polygon | MultiPolygon;

/** Returns a zone's polygons. Each is an outline followed by its holes. A circle has no polygons. */
function partsOf(geometry: Geometry): Position[][][] {
  if (geometry.type === "Point") return [];
  return geometry.type === "Polygon" ? [geometry.coordinates] : geometry.coordinates;
}

/** Returns every outline and hole, in order. */
export function ringsOf(geometry: Geometry): Position[][] {
  return partsOf(geometry).flat();
}

/** Returns a copy of the geometry in which the ring at `index` of `ringsOf` is replaced. */
export function withRing(geometry: Geometry, index: number, ring: Position[]): Geometry {
  let ringIndex = 0;
  const parts = partsOf(geometry).map((part) => part.map((old) => (ringIndex++ === index ? ring : old)));
  return geometry.type === "MultiPolygon"
    ? { type: "MultiPolygon", coordinates: parts }
    : { type: "Polygon", coordinates: parts.flat() };
}

/**
 * Returns a shape that the map can draw. A circle becomes a polygon, and every edge takes the shorter way around the
 * globe.
 */
export function areaOf(geometry: Geometry, radiusM: number | null | undefined): MultiPolygon {
  if (geometry.type === "Point") {
    const [longitude = 0, latitude = 0] = geometry.coordinates;
    return { type: "MultiPolygon", coordinates: [[circle({ latitude, longitude }, (radiusM ?? 0) / 1000, 48)]] };
  }
  const coordinates = partsOf(geometry).map((part) => part.map((ring) => unwrap(ring, part[0]?.[0]?.[0] ?? 0)));
  return { type: "MultiPolygon", coordinates };
}

function unwrap(ring: Position[], start: number): Position[] {
  let before = start;
  return ring.map(([longitude = 0, latitude = 0]) => {
    before = longitude - 360 * Math.round((longitude - before) / 360);
    return [before, latitude];
  });
}

export function boundsOfArea(area: MultiPolygon): Bounds {
  return boundsOf(area.coordinates.flat(2).map(([longitude = 0, latitude = 0]) => ({ latitude, longitude })));
}
