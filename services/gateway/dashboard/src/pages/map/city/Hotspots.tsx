import { useQuery, type UseQueryResult } from "@tanstack/react-query";
import { Flame } from "lucide-react";
import { useMemo, type ReactNode } from "react";
import { api, body } from "../../../api/client";
import type { Hotspot } from "../../../api/types";
import { coordinates, number } from "../../../lib/format";
import { boundsOf } from "../../../lib/geo";
import { colour } from "../../../lib/theme";
import { useOverlay, type OverlayLayer } from "../../../map/context";
import { Pin } from "../../../map/Pin";
import { Problem } from "../../../ui/controls";
import { showArea, useSwitch } from "../links";
import { hexagon } from "./CellLayer";

/** Only this many of the slowest hotspots get a label on the map. */
const MAX_LABELS = 20;

const layers = (): OverlayLayer[] => [
  { type: "fill", paint: { "fill-color": colour("speed"), "fill-opacity": 0.14 } },
  { type: "line", paint: { "line-color": colour("speed"), "line-width": 1.5 } },
];

/** Returns the current hotspots, slowest first. */
function useHotspots(enabled: boolean): UseQueryResult<Hotspot[]> {
  return useQuery({
    queryKey: ["hotspots"],
    queryFn: async () => (await body(api.GET("/api/v1/hotspots"))).hotspots.toSorted((a, b) => a.speed - b.speed),
    enabled,
    refetchInterval: 10_000,
  });
}

export function HotspotLayer(): ReactNode {
  const [shown] = useSwitch("hotspots", true);
  const { data } = useHotspots(shown);
  const hotspots = shown ? data : undefined;
  const features = useMemo(
    () => hotspots?.flatMap(({ boundaries }) => boundaries.map((each) => hexagon(each))) ?? [],
    [hotspots],
  );
  useOverlay("hotspots", features, layers);
  return hotspots?.slice(0, MAX_LABELS).map((hotspot) => (
    <Pin key={hotspot.id} at={hotspot} level={2}>
      <span className="hotspot-label" role="img" aria-label={`Hotspot at ${number(hotspot.speed)} km/h`}>
        <Flame aria-hidden />
        {number(hotspot.speed)} km/h
      </span>
    </Pin>
  ));
}

export function HotspotList(): ReactNode {
  const { data: hotspots, error } = useHotspots(true);
  function show({ boundaries }: Hotspot): void {
    const corners = boundaries.flat().map(([longitude = 0, latitude = 0]) => ({ latitude, longitude }));
    showArea(boundsOf(corners), { hotspots: null });
  }
  return (
    <section aria-label="Hotspots">
      <div className="panel-head">
        <h2>Hotspots</h2>
        {hotspots?.[0] && <div className="aside">at {hotspots[0].timestamp.slice(-8, -3)}</div>}
      </div>
      <Problem error={error} />
      {hotspots?.length === 0 && <p className="empty">No place is much slower than its surroundings.</p>}
      <ul>
        {hotspots?.map((hotspot) => (
          <li key={hotspot.id}>
            <button type="button" className="row" onClick={() => show(hotspot)}>
              <span>
                <strong>{number(hotspot.speed)} km/h</strong> against {number(hotspot.surrounding_speed)} around
              </span>
              <span className="badge">{number(hotspot.cells.length)} cells</span>
              <small>{coordinates(hotspot)}</small>
            </button>
          </li>
        ))}
      </ul>
    </section>
  );
}
