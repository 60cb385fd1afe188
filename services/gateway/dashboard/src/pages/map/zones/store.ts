import { useQuery, type UseQueryResult } from "@tanstack/react-query";
import type { MultiPolygon, Point, Polygon } from "geojson";
import { api, body, confirm, queries } from "../../../api/client";
import type { ZoneFeature } from "../../../api/types";
import type { Bounds } from "../../../lib/geo";
import { Signal } from "../../../lib/signal";
import { areaOf, boundsOfArea } from "./shape";

export type Geometry = Point | Polygon | MultiPolygon;
export type Properties = ZoneFeature["properties"];

export interface Zone {
  id: string;
  geometry: Geometry;
  properties: Properties;
  area: MultiPolygon;
  bounds: Bounds;
}

/** The zone being drawn or changed. It outlives the map's layers, which a change of theme makes anew. */
export interface Draft {
  /** Null for a new zone. */
  id: string | null;
  kind: "polygon" | "circle";
  /** Null until it has been drawn. */
  geometry: Geometry | null;
  /** Which of the geometry's rings has the handles. */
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
      // Occupancy has its own query. Without it, an unchanged list stays the same object and is not drawn again.
      const properties = { ...feature.properties, occupancy: undefined };
      zones.push({ id: String(feature.id), geometry, properties, area, bounds: boundsOfArea(area) });
    }
    cursor = page.next_cursor ?? undefined;
  } while (cursor);
  const { compare } = new Intl.Collator(undefined, { numeric: true });
  return zones.sort((a, b) => compare(a.properties.name, b.properties.name));
}

/** All zones, by name. Other people's changes show within seconds, or minutes where there are thousands. */
export function useZones(): UseQueryResult<Zone[]> {
  return useQuery({
    queryKey: ["zones"],
    queryFn: ({ signal }) => fetchZones(signal),
    staleTime: 10_000,
    refetchOnWindowFocus: false,
    refetchInterval: ({ state }) => 10_000 + 20 * (state.data?.length ?? 0),
  });
}

/** A function that gives the number of taxis in a zone, or null while that is not known. */
export function useOccupancy(enabled: boolean): (id: string) => number | null {
  const { data, isError } = useQuery({
    queryKey: ["occupancy"],
    queryFn: async () => new Map(Object.entries((await body(api.GET("/api/v1/occupancy"))).zones)),
    enabled,
    refetchInterval: 2000,
  });
  return (id) => (data && !isError ? (data.get(id) ?? 0) : null);
}

/** Gives the zone's id. */
export async function saveZone(id: string | null, geometry: Geometry, properties: Properties): Promise<string | null> {
  const feature: ZoneFeature = { type: "Feature", geometry, properties };
  const saved = await (id === null
    ? body(api.POST("/api/v1/zones", { body: feature }))
    : body(api.PUT("/api/v1/zones/{id}", { params: { path: { id } }, body: feature })));
  await queries.invalidateQueries({ queryKey: ["zones"] });
  return "id" in saved ? String(saved.id) : null;
}

export async function deleteZone(id: string): Promise<void> {
  await confirm(api.DELETE("/api/v1/zones/{id}", { params: { path: { id } } }));
  await queries.invalidateQueries({ queryKey: ["zones"] });
}
