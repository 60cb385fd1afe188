import type { MapMouseEvent } from "maplibre-gl";
import { useEffect, useMemo, useState, type CSSProperties, type ReactNode } from "react";
import type { Taxi } from "../../api/types";
import { compact, number } from "../../lib/format";
import { lngLat, toPlace, type Place } from "../../lib/geo";
import { positionAt, stateOf, type Tracked } from "../../live/fleet";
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

/** The live fleet: markers, clusters, and a label for the taxi under the mouse. */
export function Taxis({ elsewhere }: { elsewhere: boolean }): ReactNode {
  const map = useMap();
  const { feed, config } = useSession();
  const layer = useMemo(() => new MarkerLayer(map, config.speed_limit_kmh), [map, config.speed_limit_kmh]);
  const [clusters, setClusters] = useState(NO_CLUSTERS);
  const [hovered, setHovered] = useState<{ taxi: Taxi; at: Place } | null>(null);
  const [moving] = useSwitch("moving", true);
  const [standing] = useSwitch("standing", true);
  const [silent] = useSwitch("silent", true);
  const [ended] = useSwitch("ended", true);
  const [far] = useSwitch("far", elsewhere);
  const mode = useClusterMode();

  useEffect(() => {
    map.addLayer(layer);
    const pick = (event: MapMouseEvent): Tracked | null =>
      event.originalEvent.target === map.getCanvas() && !draft.get() ? layer.pick(event.point, REACH_PX) : null;
    const listeners = [
      map.on("click", (event) => {
        const tracked = pick(event);
        if (tracked) showTaxi(tracked.taxi.taxi_id, { follow: false });
      }),
      map.on("mousemove", (event) => {
        const tracked = event.originalEvent.buttons === 0 ? pick(event) : null;
        if (!draft.get()) map.getCanvas().style.cursor = tracked ? "pointer" : "";
        setHovered(tracked && { taxi: tracked.taxi, at: toPlace(positionAt(tracked, performance.now())) });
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
      const shown: Tracked[] = [];
      for (const tracked of feed.fleet.taxis.values()) {
        if (wanted[stateOf(tracked.taxi)] && (far || tracked.taxi.is_in_range)) shown.push(tracked);
      }
      const grouping = group(shown, map.getZoom(), mode, clustered);
      clustered = grouping.clusters.length > 0;
      layer.show(grouping.singles);
      const view = map.getBounds();
      setClusters(
        clustered ? grouping.clusters.filter((cluster) => view.contains(lngLat(toPlace(cluster)))) : NO_CLUSTERS,
      );
    }
    // A map that follows a taxi ends a move on every frame.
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

/** A count inside a ring that is divided among moving, standing and the rest. */
function ClusterPin({ cluster }: { cluster: Cluster }): ReactNode {
  const map = useMap();
  const { count, moving, standing } = cluster;
  const place = toPlace(cluster);
  const style = {
    "--size": `${Math.round(Math.min(52, 18 + 3.4 * Math.log2(count)))}px`,
    "--moving-to": `${Math.round((100 * moving) / count)}%`,
    "--standing-to": `${Math.round((100 * (moving + standing)) / count)}%`,
  } as CSSProperties;
  function zoomIn(): void {
    stopFollowing();
    map.easeTo({ center: lngLat(place), zoom: map.getZoom() + 2 });
  }
  // Out of the tab order: a hundred stops would bury the controls, and the keyboard can zoom the map itself.
  return (
    <Pin at={place} level={1}>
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
