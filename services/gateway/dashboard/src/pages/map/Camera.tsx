import { House, Minus, Plus } from "lucide-react";
import { LngLat, type Map as MapLibre } from "maplibre-gl";
import { useEffect, useEffectEvent, useLayoutEffect, useRef, useState, type ReactNode } from "react";
import { boundsOf, destination, lngLat, type LatLon } from "../../lib/geo";
import { useKeys } from "../../lib/keys";
import { updateParams, parseNumbers, useParam } from "../../lib/route";
import { useSession } from "../../live/session";
import { useMap } from "../../map/context";
import { IconButton } from "../../ui/controls";
import { cameraParam, stopFollowing } from "./links";

/** The URL is updated after the map has been still for this long, because browsers limit how often it may change. */
const IDLE_MS = 300;

function parseCamera(text: string | null): (LatLon & { zoom: number }) | null {
  const [latitude, longitude, zoom] = parseNumbers(text, 3) ?? [];
  if (latitude === undefined || longitude === undefined || zoom === undefined) return null;
  return Math.abs(latitude) <= 90 ? { latitude, longitude, zoom } : null;
}

function cameraOf(map: MapLibre): string {
  const { lat, lng } = map.getCenter();
  return cameraParam({ latitude: lat, longitude: lng }, map.getZoom());
}

/** Keeps the map's view and the `at` parameter equal. Without `at`, the map shows the whole fleet. */
export function Camera({ farFromCentre }: { farFromCentre: boolean }): ReactNode {
  const map = useMap();
  const { config, feed } = useSession();
  const at = useParam("at");
  const [homeRequests, setHomeRequests] = useState(0);
  const opened = useRef(false);
  /** The view that shows the whole fleet. It is left out of the URL. */
  const home = useRef("");

  const showFleet = useEffectEvent((animate: boolean) => {
    const bounds = farFromCentre
      ? boundsOf(
          Array.from(feed.fleet.taxis.values(), ({ taxi }) => taxi),
          0.02,
        )
      : boundsOf([0, 90, 180, 270].map((degrees) => destination(config.centre, config.range_km, degrees)));
    const { center, zoom } = map.cameraForBounds(bounds, { padding: farFromCentre ? 60 : 20, maxZoom: 14 }) ?? {};
    if (!center || zoom === undefined) return;
    const { lat, lng } = LngLat.convert(center);
    home.current = cameraParam({ latitude: lat, longitude: lng }, zoom);
    map.flyTo({ center, zoom, animate: animate && !farFromCentre, duration: 700 });
  });

  useLayoutEffect(() => {
    const camera = parseCamera(at);
    const animate = opened.current;
    opened.current = true;
    if (!camera) showFleet(animate);
    else if (at !== cameraOf(map)) map.flyTo({ center: lngLat(camera), zoom: camera.zoom, animate, duration: 1100 });
  }, [map, at, farFromCentre, homeRequests]);

  useEffect(() => {
    let timer = 0;
    const write = (): void => {
      const now = cameraOf(map);
      if (!map.isMoving()) updateParams({ at: now === home.current ? null : now });
    };
    const listeners = [
      map.on("moveend", () => {
        clearTimeout(timer);
        timer = window.setTimeout(write, IDLE_MS);
      }),
      map.on("dragstart", stopFollowing),
    ];
    return () => {
      clearTimeout(timer);
      for (const listener of listeners) listener.unsubscribe();
    };
  }, [map]);

  function goHome(): void {
    updateParams({ at: null, follow: null });
    // A map that follows a taxi never stops moving, so `at` may be unset although the view has changed. The counter
    // moves the map in that case too.
    setHomeRequests(homeRequests + 1);
  }
  useKeys({ h: goHome });
  return (
    <div className="map-buttons panel floating">
      <IconButton label="Zoom in" Icon={Plus} onClick={() => map.zoomIn()} />
      <IconButton label="Zoom out" Icon={Minus} onClick={() => map.zoomOut()} />
      <IconButton label="Show the whole fleet" Icon={House} onClick={goHome} />
    </div>
  );
}
