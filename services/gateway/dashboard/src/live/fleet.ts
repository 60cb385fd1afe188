// The latest state of every taxi. It changes thousands of times a second, so it stays outside React: the map reads it
// on every frame, and components look at it when `revision` changes.
import type { Taxi } from "../api/types";
import { between, RADIAN, toPoint, type Point } from "../lib/geo";
import { Signal } from "../lib/signal";

/** A taxi as the map shows it: on its way from where it was drawn to its newest fix. Changed in place. */
export interface Tracked {
  taxi: Taxi;
  from: Point;
  to: Point;
  /** In radians clockwise from north, or NaN until the taxi has been seen to move. */
  heading: number;
  /** When the newest fix arrived, by `performance.now()`. */
  arrivedAt: number;
  glideMs: number;
}

const GATHER_MS = 100;
const SHORTEST_GLIDE_MS = 250;
/** A marker never trails its fix by longer than this. */
const LONGEST_GLIDE_MS = 6000;
/** About 30 km. A marker that crossed the whole city in one glide would only distract. */
const LONGEST_GLIDE = 0.001;

/** The API calls a silent taxi standing. The dashboard tells the two apart. */
export type State = Taxi["status"] | "silent";

export function stateOf(taxi: Taxi): State {
  return taxi.is_silent && taxi.status !== "ended" ? "silent" : taxi.status;
}

export function positionAt({ from, to, arrivedAt, glideMs }: Tracked, now: number): Point {
  return now >= arrivedAt + glideMs ? to : between(from, to, Math.max(0, now - arrivedAt) / glideMs);
}

export class Fleet {
  readonly taxis = new Map<string, Tracked>();
  readonly revision = new Signal(0);
  #publishing = false;

  /** With `glide` off, markers step from fix to fix. */
  constructor(private readonly glide: boolean) {}

  update(taxis: readonly Taxi[], now: number): void {
    for (const taxi of taxis) {
      const to = toPoint(taxi);
      let tracked = this.taxis.get(taxi.taxi_id);
      if (tracked) this.#move(tracked, to, now);
      else this.taxis.set(taxi.taxi_id, (tracked = { taxi, from: to, to, heading: NaN, arrivedAt: now, glideMs: 0 }));
      tracked.taxi = taxi;
      if (typeof taxi.heading === "number") tracked.heading = taxi.heading * RADIAN;
    }
  }

  #move(tracked: Tracked, to: Point, now: number): void {
    const leg = Math.hypot(to.x - tracked.to.x, to.y - tracked.to.y);
    if (leg === 0) return;
    // Taking as long as the last wait keeps the marker moving until the next fix is due.
    const waitedMs = Math.min(LONGEST_GLIDE_MS, Math.max(SHORTEST_GLIDE_MS, now - tracked.arrivedAt));
    tracked.from = positionAt(tracked, now);
    tracked.to = to;
    tracked.arrivedAt = now;
    tracked.glideMs = this.glide && leg < LONGEST_GLIDE ? waitedMs : 0;
  }

  remove(ids: readonly string[]): void {
    for (const id of ids) this.taxis.delete(id);
  }

  /** Forgets the taxis that a new snapshot no longer has. */
  keepOnly(ids: ReadonlySet<string>): void {
    for (const id of this.taxis.keys()) if (!ids.has(id)) this.taxis.delete(id);
  }

  /** Tells the components that there is something new to show. */
  publish(): void {
    this.revision.set(this.revision.get() + 1);
  }

  /** Like `publish`, but once for all the frames of one update. */
  publishSoon(): void {
    if (this.#publishing) return;
    this.#publishing = true;
    setTimeout(() => {
      this.#publishing = false;
      this.publish();
    }, GATHER_MS);
  }

  /** The first taxis whose id contains the text: the shortest first, so that an exact match leads. */
  search(text: string, limit: number): Tracked[] {
    const wanted = text.trim().toLowerCase();
    const matches: { tracked: Tracked; id: string; at: number }[] = [];
    for (const [id, tracked] of this.taxis) {
      const at = id.toLowerCase().indexOf(wanted);
      if (at >= 0) matches.push({ tracked, id, at });
    }
    matches.sort((a, b) => a.id.length - b.id.length || a.at - b.at || (a.id < b.id ? -1 : 1));
    return matches.slice(0, limit).map(({ tracked }) => tracked);
  }
}
