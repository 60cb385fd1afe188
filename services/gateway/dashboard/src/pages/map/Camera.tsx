import { House, Minus, Plus } from "lucide-react";
import { LngLat, type Map as MapLibre } from "maplibre-gl";
import {
  useEffect,
  useEffectEvent,
  useLayoutEffect,
  useRef,
  useState,
  useSyncExternalStore,
  type ReactNode,
} from "react";
import type { Config } from "../../api/types";
import { boundsOf, destination, lngLat, type Bounds, type LatLon } from "../../lib/geo";
import { useKeys } from "../../lib/keys";
import { updateParams, parseNumbers, useParam } from "../../lib/route";
import { hasCircles, useSession } from "../../live/session";
import { useMap } from "../../map/context";
import { IconButton } from "../../ui/controls";
import { cameraParam, stopFollowing } from "./links";

/** The URL is updated after the map has been still for this long, because browsers limit how often it may change. */
const IDLE_MS = 300;
/** Around a centre that was taken from the fixes, the map shows at least `least`, and the taxis within `most`. */
const FOUND_PLACE_KM = { least: 8, most: 200 };

function parseCamera(text: string | null): (LatLon & { zoom: number }) | null {
  const [latitude, longitude, zoom] = parseNumbers(text, 3) ?? [];
  if (latitude === undefined || longitude === undefined || zoom === undefined) return null;
  return Math.abs(latitude) <= 90 ? { latitude, longitude, zoom } : null;
}

function cameraOf(map: MapLibre): string {
  const { lat, lng } = map.getCenter();
  return cameraParam({ latitude: lat, longitude: lng }, map.getZoom());
}

function edgesAround(centre: LatLon, km: number): LatLon[] {
  return [0, 90, 180, 270].map((degrees) => destination(centre, km, degrees));
}

function fleetBounds(config: Config, taxis: LatLon[], farFromCentre: boolean): Bounds {
  if (farFromCentre) return boundsOf(taxis, 0.02);
  if (hasCircles(config)) return boundsOf(edgesAround(config.centre, config.range_km));
  const [west, south, east, north] = boundsOf(edgesAround(config.centre, FOUND_PLACE_KM.most));
  const near = taxis.filter(
    ({ latitude, longitude }) => south <= latitude && latitude <= north && west <= longitude && longitude <= east,
  );
  return boundsOf([...near, ...edgesAround(config.centre, FOUND_PLACE_KM.least)], 0.02);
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
  const centre = cameraParam(config.centre, 0);
  const shownCentre = useRef(centre);
  /** Without circles, the view depends on the taxis, which arrive after the map has opened. */
  const fitsTaxis = useSyncExternalStore(
    feed.fleet.revision.subscribe,
    () => !hasCircles(config) && feed.fleet.taxis.size > 0,
  );

  const showFleet = useEffectEvent((animate: boolean) => {
    const taxis = Array.from(feed.fleet.taxis.values(), ({ taxi }) => taxi);
    const bounds = fleetBounds(config, taxis, farFromCentre);
    const { center, zoom } =
      map.cameraForBounds(bounds, { padding: farFromCentre || fitsTaxis ? 60 : 20, maxZoom: 14 }) ?? {};
    if (!center || zoom === undefined) return;
    const { lat, lng } = LngLat.convert(center);
    home.current = cameraParam({ latitude: lat, longitude: lng }, zoom);
    map.flyTo({ center, zoom, animate: animate && !farFromCentre, duration: 700 });
  });

  useLayoutEffect(() => {
    const camera = parseCamera(at);
    const animate = opened.current;
    opened.current = true;
    if (shownCentre.current !== centre) {
      shownCentre.current = centre;
      showFleet(false);
      updateParams({ at: null });
    } else if (!camera) showFleet(animate);
    else if (at !== cameraOf(map)) map.flyTo({ center: lngLat(camera), zoom: camera.zoom, animate, duration: 1100 });
  }, [map, at, centre, farFromCentre, fitsTaxis, homeRequests]);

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
