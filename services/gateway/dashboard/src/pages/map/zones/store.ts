import { useQuery, type UseQueryResult } from "@tanstack/react-query";
import type { MultiPolygon } from "geojson";
import { api, body, expectOk, queries } from "../../../api/client";
import type { ZoneFeature } from "../../../api/types";
import type { Bounds } from "../../../lib/geo";
import { Signal } from "../../../lib/signal";
import { areaOf, boundsOfArea, type Geometry } from "./shape";

export type Properties = ZoneFeature["properties"];

export interface Zone {
  id: string;
  geometry: Geometry;
  properties: Properties;
  area: MultiPolygon;
  bounds: Bounds;
}

/** The zone that is being drawn or edited. It is kept outside the map's layers, which a change of theme recreates. */
export interface Draft {
  /** The zone's id, or null for a new zone. */
  id: string | null;
  kind: "polygon" | "circle";
  /** The shape, or null until the user has drawn it. */
  geometry: Geometry | null;
  /** The index of the ring that is being edited. */
  ring: number;
  properties: Properties;
}

export const draft = new Signal<Draft | null>(null);

export function changeDraft(changes: Partial<Draft>): void {
  const before = draft.get();
  if (before) draft.set({ ...before, ...changes });
}

async function fetchZones(signal: AbortSignal): Promise<Zone[]> {
  const zones: Zone[] = [];
  let cursor: string | undefined;
  do {
    const page = await body(api.GET("/api/v1/zones", { params: { query: { limit: 10_000, cursor } }, signal }));
    for (const feature of page.features) {
      const { geometry } = feature;
      const area = areaOf(geometry, feature.properties.radius_m);
      // Occupancy has its own query. Leaving it out here keeps an unchanged list equal, so the list is not redrawn.
      const properties = { ...feature.properties, occupancy: undefined };
      zones.push({ id: String(feature.id), geometry, properties, area, bounds: boundsOfArea(area) });
    }
    cursor = page.next_cursor ?? undefined;
  } while (cursor);
  const { compare } = new Intl.Collator(undefined, { numeric: true });
  return zones.sort((a, b) => compare(a.properties.name, b.properties.name));
}

/**
 * Returns all zones, sorted by name. Other users' changes appear within seconds, or within minutes if there are
 * thousands of zones.
 */
export function useZones(): UseQueryResult<Zone[]> {
  return useQuery({
    queryKey: ["zones"],
    queryFn: ({ signal }) => fetchZones(signal),
    staleTime: 10_000,
    refetchOnWindowFocus: false,
    refetchInterval: ({ state }) => 10_000 + 20 * (state.data?.length ?? 0),
  });
}

/** Returns a function that gives the number of taxis in a zone, or null while that number is not known. */
export function useOccupancy(enabled: boolean): (id: string) => number | null {
  const { data, isError } = useQuery({
    queryKey: ["occupancy"],
    queryFn: async () => new Map(Object.entries((await body(api.GET("/api/v1/occupancy"))).zones)),
    enabled,
    refetchInterval: 2000,
  });
  return (id) => (data && !isError ? (data.get(id) ?? 0) : null);
}

/** Creates or replaces a zone, and returns its id. */
export async function saveZone(id: string | null, geometry: Geometry, properties: Properties): Promise<string | null> {
  const feature: ZoneFeature = { type: "Feature", geometry, properties };
  const saved = await (id === null
    ? body(api.POST("/api/v1/zones", { body: feature }))
    : body(api.PUT("/api/v1/zones/{id}", { params: { path: { id } }, body: feature })));
  await queries.invalidateQueries({ queryKey: ["zones"] });
  return "id" in saved ? String(saved.id) : null;
}

export async function deleteZone(id: string): Promise<void> {
  await expectOk(api.DELETE("/api/v1/zones/{id}", { params: { path: { id } } }));
  await queries.invalidateQueries({ queryKey: ["zones"] });
}
