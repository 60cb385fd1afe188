// Clusters are the cells of a fixed grid, and not groups of nearest neighbours. A cluster therefore stays still while
// taxis drive through it, and one pass over the fleet finds all clusters.
import type { Point } from "../lib/geo";
import { stateOf, type TrackedTaxi } from "../live/fleet";

export type ClusterMode = "auto" | "on" | "off";

export interface Cluster extends Point {
  key: string;
  count: number;
  moving: number;
  standing: number;
}

export interface Grouping {
  clusters: Cluster[];
  singles: TrackedTaxi[];
}

const CELL_PX = 72;
const SMALLEST_CLUSTER = 4;
/** From this zoom on, every taxi has its own marker, so that those in one queue can be told apart. */
const STREET_ZOOM = 15;
/** The numbers of taxis per cell at which `auto` starts and stops clustering. They differ to prevent flicker. */
const CROWDED = { start: 110, stop: 90 };

export function group(taxis: TrackedTaxi[], zoom: number, mode: ClusterMode, wasClustered: boolean): Grouping {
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

/** Sorts the taxis into cells. Every second row is shifted by half a cell, which spaces the clusters evenly. */
function fillCells(taxis: TrackedTaxi[], cellsAcross: number): Map<number, TrackedTaxi[]> {
  const cells = new Map<number, TrackedTaxi[]>();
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

/** Returns the number of taxis in a taxi's cell, averaged over all taxis. */
function crowding(cells: Map<number, TrackedTaxi[]>, total: number): number {
  let sum = 0;
  for (const members of cells.values()) sum += members.length ** 2;
  return sum / Math.max(1, total);
}

function summarise(key: string, members: TrackedTaxi[]): Cluster {
  const cluster = { key, x: 0, y: 0, count: members.length, moving: 0, standing: 0 };
  for (const { to, taxi } of members) {
    cluster.x += to.x / members.length;
    cluster.y += to.y / members.length;
    const state = stateOf(taxi);
    if (state === "moving" || state === "standing") cluster[state] += 1;
  }
  return cluster;
}
