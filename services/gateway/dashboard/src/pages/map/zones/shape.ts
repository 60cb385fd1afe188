import type { MultiPolygon, Position } from "geojson";
import { boundsOf, circle, type Bounds } from "../../../lib/geo";
import type { Geometry } from "./store";

/** A zone's parts, each an outline and then its holes. A circle has none. */
function partsOf(geometry: Geometry): Position[][][] {
  if (geometry.type === "Point") return [];
  return geometry.type === "Polygon" ? [geometry.coordinates] : geometry.coordinates;
}

/** Every outline and hole, in order. */
export function ringsOf(geometry: Geometry): Position[][] {
  return partsOf(geometry).flat();
}

/** The same shape with one of its `ringsOf` replaced. */
export function withRing(geometry: Geometry, index: number, ring: Position[]): Geometry {
  let place = 0;
  const parts = partsOf(geometry).map((part) => part.map((old) => (place++ === index ? ring : old)));
  return geometry.type === "MultiPolygon"
    ? { type: "MultiPolygon", coordinates: parts }
    : { type: "Polygon", coordinates: parts.flat() };
}

/** A zone as the map can draw it: a circle as a polygon, and every edge the short way round. */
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
