// The latest state of every taxi. It changes thousands of times a second, so it is kept outside React. The map reads it
// on every frame, and components read it when `revision` changes.
import type { Taxi } from "../api/types";
import { between, RADIAN, toPoint, type Point } from "../lib/geo";
import { Signal } from "../lib/signal";

/** A taxi whose marker glides from where it was last drawn to its newest fix. Updates mutate this object. */
export interface TrackedTaxi {
  taxi: Taxi;
  from: Point;
  to: Point;
  /** The direction in radians clockwise from north, or NaN until the taxi has moved. */
  heading: number;
  /** When the newest fix arrived, by `performance.now()`. */
  arrivedAt: number;
  glideMs: number;
}

const PUBLISH_DELAY_MS = 100;
const SHORTEST_GLIDE_MS = 250;
/** A marker reaches its newest fix within this time. */
const LONGEST_GLIDE_MS = 6000;
/** About 30 km, in Mercator units. A marker jumps over a longer distance, because such a glide would distract. */
const MAX_GLIDE_DISTANCE = 0.001;

/** The API gives a silent taxi the status "standing". The dashboard shows "silent" as a state of its own. */
export type State = Taxi["status"] | "silent";

export function stateOf(taxi: Taxi): State {
  return taxi.is_silent && taxi.status !== "ended" ? "silent" : taxi.status;
}

export function positionAt({ from, to, arrivedAt, glideMs }: TrackedTaxi, now: number): Point {
  return now >= arrivedAt + glideMs ? to : between(from, to, Math.max(0, now - arrivedAt) / glideMs);
}

export class Fleet {
  readonly taxis = new Map<string, TrackedTaxi>();
  readonly revision = new Signal(0);
  #publishing = false;

  /** If `glide` is false, markers jump from fix to fix. */
  constructor(private readonly glide: boolean) {}

  update(taxis: readonly Taxi[], now: number): void {
    for (const taxi of taxis) {
      const to = toPoint(taxi);
      let tracked = this.taxis.get(taxi.taxi_id);
      if (tracked) {
        this.#move(tracked, to, now);
      } else {
        tracked = { taxi, from: to, to, heading: NaN, arrivedAt: now, glideMs: 0 };
        this.taxis.set(taxi.taxi_id, tracked);
      }
      tracked.taxi = taxi;
      if (typeof taxi.heading === "number") tracked.heading = taxi.heading * RADIAN;
    }
  }

  #move(tracked: TrackedTaxi, to: Point, now: number): void {
    const leg = Math.hypot(to.x - tracked.to.x, to.y - tracked.to.y);
    if (leg === 0) return;
    // The glide lasts as long as the wait for this fix did, so the marker keeps moving until the next fix is due.
    const waitedMs = Math.min(LONGEST_GLIDE_MS, Math.max(SHORTEST_GLIDE_MS, now - tracked.arrivedAt));
    tracked.from = positionAt(tracked, now);
    tracked.to = to;
    tracked.arrivedAt = now;
    tracked.glideMs = this.glide && leg < MAX_GLIDE_DISTANCE ? waitedMs : 0;
  }

  remove(ids: readonly string[]): void {
    for (const id of ids) this.taxis.delete(id);
  }

  /** Removes the taxis that are not in a new snapshot. */
  keepOnly(ids: ReadonlySet<string>): void {
    for (const id of this.taxis.keys()) if (!ids.has(id)) this.taxis.delete(id);
  }

  /** Tells the components that there is something new to show. */
  publish(): void {
    this.revision.set(this.revision.get() + 1);
  }

  /** Calls `publish` after a short delay, so that all WebSocket frames of one update cause a single render. */
  publishSoon(): void {
    if (this.#publishing) return;
    this.#publishing = true;
    setTimeout(() => {
      this.#publishing = false;
      this.publish();
    }, PUBLISH_DELAY_MS);
  }

  /** Returns up to `limit` taxis whose id contains the text. Shorter ids come first, so an exact match is the first. */
  search(text: string, limit: number): TrackedTaxi[] {
    const wanted = text.trim().toLowerCase();
    const matches: { tracked: TrackedTaxi; id: string; at: number }[] = [];
    for (const [id, tracked] of this.taxis) {
      const at = id.toLowerCase().indexOf(wanted);
      if (at >= 0) matches.push({ tracked, id, at });
    }
    matches.sort((a, b) => a.id.length - b.id.length || a.at - b.at || (a.id < b.id ? -1 : 1));
    return matches.slice(0, limit).map(({ tracked }) => tracked);
  }
}
