import type { TrackPoint } from "../../api/types";
import { between, heading, toPoint } from "../../lib/geo";
import { Signal } from "../../lib/signal";
import type { Pose } from "./Vehicle";

/** The time that playback has reached. It changes on every frame, so only components that show it should subscribe. */
export const playhead = new Signal(0);

/** Returns the index of the last point at or before a time, or 0 if there is no such point. */
export function indexAt(points: readonly TrackPoint[], ms: number): number {
  let low = 0;
  let high = points.length - 1;
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if ((points[middle]?.timestamp_ms ?? Infinity) <= ms) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Returns where the taxi was at a time, assuming a straight line and a constant speed between fixes. */
export function poseAt(points: readonly TrackPoint[], ms: number): Pose {
  const index = indexAt(points, ms);
  const before = points[index];
  const after = points[index + 1];
  const from = toPoint(before ?? { latitude: 0, longitude: 0 });
  if (!before || !after) return { point: from, heading: NaN };
  const to = toPoint(after);
  const fraction = Math.max(0, ms - before.timestamp_ms) / Math.max(1, after.timestamp_ms - before.timestamp_ms);
  const drove = after.speed > 0 || after.outcome === "late";
  return { point: between(from, to, fraction), heading: drove ? heading(from, to) : NaN };
}
