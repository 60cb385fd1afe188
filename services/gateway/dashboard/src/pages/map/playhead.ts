import type { TrackPoint } from "../../api/types";
import { between, heading, toPoint } from "../../lib/geo";
import { Signal } from "../../lib/signal";
import type { Pose } from "./Vehicle";

/** The time that playback has reached. It changes on every frame, so only what shows it listens. */
export const playhead = new Signal(0);

/** The place in the track of the last point at or before a time, or of the first point. */
export function indexAt(points: readonly TrackPoint[], ms: number): number {
  let [low, high] = [0, points.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if ((points[middle]?.timestamp_ms ?? Infinity) <= ms) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Where the taxi was at a time, if it drove straight and steadily from fix to fix. */
export function poseAt(points: readonly TrackPoint[], ms: number): Pose {
  const index = indexAt(points, ms);
  const [before, after] = [points[index], points[index + 1]];
  const from = toPoint(before ?? { latitude: 0, longitude: 0 });
  if (!before || !after) return { point: from, heading: NaN };
  const to = toPoint(after);
  const share = Math.max(0, ms - before.timestamp_ms) / Math.max(1, after.timestamp_ms - before.timestamp_ms);
  const drove = after.speed > 0 || after.outcome === "late";
  return { point: between(from, to, share), heading: drove ? heading(from, to) : NaN };
}
