import type { MapMouseEvent } from "maplibre-gl";
import { useEffect, useMemo, useState, type CSSProperties, type ReactNode } from "react";
import type { Taxi } from "../../api/types";
import { compact, number } from "../../lib/format";
import { lngLat, toLatLon, type LatLon } from "../../lib/geo";
import { positionAt, stateOf, type TrackedTaxi } from "../../live/fleet";
import { useSession } from "../../live/session";
import { group, type Cluster } from "../../map/clusters";
import { useMap } from "../../map/context";
import { MarkerLayer } from "../../map/markerLayer";
import { Pin } from "../../map/Pin";
import { STATUS, TaxiId } from "../../ui/blocks";
import { showTaxi, stopFollowing, useSwitch } from "./links";
import { useClusterMode } from "./Switches";
import { draft } from "./zones/store";

const REACH_PX = matchMedia("(pointer: coarse)").matches ? 22 : 12;
const NO_CLUSTERS: Cluster[] = [];

/** Draws the live fleet: markers, clusters, and a label for the taxi under the mouse. */
export function Taxis({ farFromCentre }: { farFromCentre: boolean }): ReactNode {
  const map = useMap();
  const { feed, config } = useSession();
  const layer = useMemo(() => new MarkerLayer(map, config.speed_limit_kmh), [map, config.speed_limit_kmh]);
  const [clusters, setClusters] = useState(NO_CLUSTERS);
  const [hovered, setHovered] = useState<{ taxi: Taxi; at: LatLon } | null>(null);
  const [moving] = useSwitch("moving", true);
  const [standing] = useSwitch("standing", true);
  const [silent] = useSwitch("silent", true);
  const [ended] = useSwitch("ended", true);
  const [far] = useSwitch("far", farFromCentre);
  const mode = useClusterMode();

  useEffect(() => {
    map.addLayer(layer);
    const pick = (event: MapMouseEvent): TrackedTaxi | null =>
      event.originalEvent.target === map.getCanvas() && !draft.get() ? layer.pick(event.point, REACH_PX) : null;
    const listeners = [
      map.on("click", (event) => {
        const tracked = pick(event);
        if (tracked) showTaxi(tracked.taxi.taxi_id, { follow: false });
      }),
      map.on("mousemove", (event) => {
        const tracked = event.originalEvent.buttons === 0 ? pick(event) : null;
        if (!draft.get()) map.getCanvas().style.cursor = tracked ? "pointer" : "";
        setHovered(tracked && { taxi: tracked.taxi, at: toLatLon(positionAt(tracked, performance.now())) });
      }),
      map.on("mouseout", () => setHovered(null)),
      map.on("click", () => setHovered(null)),
    ];
    return () => {
      for (const listener of listeners) listener.unsubscribe();
      if (map.getLayer(layer.id)) map.removeLayer(layer.id);
    };
  }, [map, layer]);

  useEffect(() => {
    const wanted = { moving, standing, silent, ended };
    let clustered = false;
    function regroup(): void {
      const shown: TrackedTaxi[] = [];
      for (const tracked of feed.fleet.taxis.values()) {
        if (wanted[stateOf(tracked.taxi)] && (far || tracked.taxi.is_in_range)) shown.push(tracked);
      }
      const grouping = group(shown, map.getZoom(), mode, clustered);
      clustered = grouping.clusters.length > 0;
      layer.show(grouping.singles);
      const view = map.getBounds();
      setClusters(
        clustered ? grouping.clusters.filter((cluster) => view.contains(lngLat(toLatLon(cluster)))) : NO_CLUSTERS,
      );
    }
    // Regrouping is debounced, because a map that follows a taxi fires `moveend` on every frame.
    let timer = window.setTimeout(regroup);
    const moved = map.on("moveend", () => {
      clearTimeout(timer);
      timer = window.setTimeout(regroup, 60);
    });
    const unsubscribe = feed.fleet.revision.subscribe(regroup);
    return () => {
      clearTimeout(timer);
      moved.unsubscribe();
      unsubscribe();
    };
  }, [map, layer, feed, moving, standing, silent, ended, far, mode]);

  return (
    <>
      {clusters.map((cluster) => (
        <ClusterPin key={cluster.key} cluster={cluster} />
      ))}
      {hovered && (
        <Pin at={hovered.at} anchor="bottom" level={4}>
          <span className="map-label">
            <TaxiId id={hovered.taxi.taxi_id} />
            {hovered.taxi.status === "moving" ? `${number(hovered.taxi.speed)} km/h` : STATUS[stateOf(hovered.taxi)]}
          </span>
        </Pin>
      )}
    </>
  );
}

/** Shows a cluster's count inside a ring, whose parts stand for moving, standing and other taxis. */
function ClusterPin({ cluster }: { cluster: Cluster }): ReactNode {
  const map = useMap();
  const { count, moving, standing } = cluster;
  const position = toLatLon(cluster);
  const style = {
    "--size": `${Math.round(Math.min(52, 18 + 3.4 * Math.log2(count)))}px`,
    "--moving-to": `${Math.round((100 * moving) / count)}%`,
    "--standing-to": `${Math.round((100 * (moving + standing)) / count)}%`,
  } as CSSProperties;
  function zoomIn(): void {
    stopFollowing();
    map.easeTo({ center: lngLat(position), zoom: map.getZoom() + 2 });
  }
  // Clusters are not in the tab order, because a hundred of them would make the other controls hard to reach. Keyboard
  // users can zoom the map directly.
  return (
    <Pin at={position} level={1}>
      <button
        type="button"
        className="cluster"
        style={style}
        tabIndex={-1}
        aria-label={`${number(count)} taxis`}
        onClick={zoomIn}
      >
        {compact(count)}
      </button>
    </Pin>
  );
}
