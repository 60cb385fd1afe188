// Clusters are the cells of a fixed grid, not the nearest neighbours of some taxi. So they stay where they are while
// the taxis drive through them, and one pass over the fleet finds them all.
import type { Point } from "../lib/geo";
import { stateOf, type Tracked } from "../live/fleet";

export type ClusterMode = "auto" | "on" | "off";

export interface Cluster extends Point {
  key: string;
  count: number;
  moving: number;
  standing: number;
}

export interface Grouping {
  clusters: Cluster[];
  singles: Tracked[];
}

const CELL_PX = 72;
const SMALLEST_CLUSTER = 4;
/** From this zoom on, every taxi has its own marker, so that those in one queue can be told apart. */
const STREET_ZOOM = 15;
/** Taxis per cell at which `auto` starts and stops clustering. The gap keeps it from flickering. */
const CROWDED = { start: 110, stop: 90 };

export function group(taxis: Tracked[], zoom: number, mode: ClusterMode, wasClustered: boolean): Grouping {
  if (mode === "off" || zoom >= STREET_ZOOM) return { clusters: [], singles: taxis };
  const cells = fillCells(taxis, (512 * 2 ** (Math.round(zoom * 2) / 2)) / CELL_PX);
  if (mode === "auto" && crowding(cells, taxis.length) < (wasClustered ? CROWDED.stop : CROWDED.start)) {
    return { clusters: [], singles: taxis };
  }
  const grouping: Grouping = { clusters: [], singles: [] };
  for (const [key, members] of cells) {
    if (members.length < SMALLEST_CLUSTER) grouping.singles.push(...members);
    else grouping.clusters.push(summarise(String(key), members));
  }
  return grouping;
}

/** Every other row is shifted by half a cell, like bricks, which spaces the clusters evenly. */
function fillCells(taxis: Tracked[], cellsAcross: number): Map<number, Tracked[]> {
  const cells = new Map<number, Tracked[]>();
  const rowLength = Math.ceil(cellsAcross) + 2;
  for (const tracked of taxis) {
    const row = Math.floor(tracked.to.y * cellsAcross);
    const key = row * rowLength + Math.floor(tracked.to.x * cellsAcross + (row % 2) / 2);
    const members = cells.get(key);
    if (members) members.push(tracked);
    else cells.set(key, [tracked]);
  }
  return cells;
}

/** How many taxis the average taxi shares its cell with. */
function crowding(cells: Map<number, Tracked[]>, total: number): number {
  let sum = 0;
  for (const members of cells.values()) sum += members.length ** 2;
  return sum / Math.max(1, total);
}

function summarise(key: string, members: Tracked[]): Cluster {
  const cluster = { key, x: 0, y: 0, count: members.length, moving: 0, standing: 0 };
  for (const { to, taxi } of members) {
    cluster.x += to.x / members.length;
    cluster.y += to.y / members.length;
    const state = stateOf(taxi);
    if (state === "moving" || state === "standing") cluster[state] += 1;
  }
  return cluster;
}
