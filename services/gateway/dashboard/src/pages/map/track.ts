import { useQuery, type UseQueryResult } from "@tanstack/react-query";
import type { Feature } from "geojson";
import { api, ApiError, body } from "../../api/client";
import { rangeQuery, type Range } from "../../api/range";
import type { TrackPoint } from "../../api/types";
import { lngLat, type LatLon } from "../../lib/geo";
import { useParam } from "../../lib/route";
import { colour } from "../../lib/theme";
import { useCaughtUp, useSession } from "../../live/session";
import { lineFeature, pointFeature, type OverlayLayer } from "../../map/context";

const MAX_POINTS = 5000;

/** How far back a selected taxi's trail goes, in seconds. */
export const TRAILS = [
  ["1800", "30 min"],
  ["10800", "3 h"],
  ["86400", "24 h"],
  ["all", "All"],
] as const;

export function useTrail(): { choice: string; range: Range } {
  const param = useParam("trail");
  const [choice] = TRAILS.find(([value]) => value === param) ?? TRAILS[0];
  return { choice, range: choice === "all" ? { kind: "all" } : { kind: "last", seconds: Number(choice) } };
}

/** Returns a taxi's track, oldest point first. The query is repeated regularly unless the range is fixed. */
export function useTrack(taxiId: string, range: Range): UseQueryResult<TrackPoint[]> {
  const { fleet } = useSession().feed;
  return useQuery({
    queryKey: ["track", taxiId, range],
    enabled: useCaughtUp() || range.kind === "fixed",
    refetchInterval: ({ state }) => (range.kind === "fixed" && !state.error ? false : 5000),
    refetchOnWindowFocus: false,
    queryFn: async ({ signal }) => {
      const query = { ...rangeQuery(range, fleet.taxis.get(taxiId)?.taxi.timestamp_ms), max_points: MAX_POINTS };
      try {
        const track = await body(
          api.GET("/api/v1/taxis/{id}/track", { params: { path: { id: taxiId }, query }, signal }),
        );
        // The type also allows GeoJSON, which this request does not ask for.
        return "points" in track ? track.points : [];
      } catch (error) {
        if (error instanceof ApiError && error.status === 404) return [];
        throw error;
      }
    },
  });
}

export function isLate(point: TrackPoint): boolean {
  return point.outcome === "late";
}

/** Returns a line through `points` and `after`, and a dot for each of `points` that says whether it was late. */
export function trackFeatures(points: readonly TrackPoint[], after: readonly LatLon[] = []): Feature[] {
  const line = [...points, ...after].map(lngLat);
  return [
    ...(line.length > 1 ? [lineFeature(line)] : []),
    ...points.map((point) => pointFeature(lngLat(point), { late: isLate(point) })),
  ];
}

export function lineLayers(): OverlayLayer[] {
  const layout = { "line-join": "round", "line-cap": "round" } as const;
  return [
    { type: "line", layout, paint: { "line-color": colour("ground"), "line-width": 6, "line-opacity": 0.8 } },
    { type: "line", layout, paint: { "line-color": colour("selected"), "line-width": 3 } },
  ];
}

export function dotLayers(): OverlayLayer[] {
  return [
    {
      type: "circle",
      minzoom: 14.5,
      filter: ["==", ["get", "late"], false],
      paint: {
        "circle-radius": 2,
        "circle-color": colour("surface"),
        "circle-stroke-width": 1.5,
        "circle-stroke-color": colour("selected"),
      },
    },
    {
      type: "circle",
      filter: ["==", ["get", "late"], true],
      paint: {
        "circle-radius": 3.5,
        "circle-color": colour("surface"),
        "circle-stroke-width": 2.5,
        "circle-stroke-color": colour("late"),
      },
    },
  ];
}
