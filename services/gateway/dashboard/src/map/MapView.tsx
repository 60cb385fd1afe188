import { AttributionControl, Map as MapLibre, ScaleControl, setWorkerUrl } from "maplibre-gl";
import workerUrl from "maplibre-gl/dist/maplibre-gl-worker.mjs?url";
import { Fragment, useEffect, useRef, useState, type ReactNode } from "react";
import { flushSync } from "react-dom";
import { useSignal } from "../lib/signal";
import { theme } from "../lib/theme";
import { useSession } from "../live/session";
import { fetchBaseMap, plainGround } from "./baseMap";
import { MapContext } from "./context";
import { watchFrames } from "./pace";

setWorkerUrl(workerUrl);

/** The map, with a style that has loaded. `style` counts the styles that it has had. */
interface Ready {
  map: MapLibre;
  style: number;
}

interface Props {
  /** Shown as long as the map lives. */
  children: ReactNode;
  /** Sources and layers. These are mounted anew after every change of style, which removes them from the map. */
  layers: ReactNode;
}

export function MapView({ children, layers }: Props): ReactNode {
  const baseMap = useSession().config.base_map;
  const currentTheme = useSignal(theme);
  const container = useRef<HTMLDivElement>(null);
  const [ready, setReady] = useState<Ready | null>(null);
  const [loading, setLoading] = useState(false);
  const [unreachable, setUnreachable] = useState(false);
  const map = ready?.map;

  useEffect(() => {
    if (!container.current) return;
    const created = createMap(container.current);
    created.on("style.load", () => {
      setReady((before) => ({ map: created, style: (before?.style ?? 0) + 1 }));
      setLoading(false);
    });
    created.on("webglcontextlost", () => setLoading(true));
    // A tile that does not come leaves the plain ground, and is nothing to raise an error about.
    created.on("error", ({ error }) => console.warn(error.message));
    // Children take their things off the map first.
    return () => queueMicrotask(() => created.remove());
  }, []);

  useEffect(() => {
    if (!map) return;
    const abort = new AbortController();
    const apply = (style: ReturnType<typeof plainGround>): void => {
      if (abort.signal.aborted) return;
      flushSync(() => setLoading(true));
      map.setStyle(style, { diff: false });
    };
    const load = async (): Promise<void> => {
      if (!baseMap) return;
      apply(await fetchBaseMap(baseMap, currentTheme, abort.signal));
      setUnreachable(false);
    };
    const tryLoad = (): void => void load().catch(() => setUnreachable(!abort.signal.aborted));
    queueMicrotask(() => apply(plainGround()));
    tryLoad();
    addEventListener("online", tryLoad, { signal: abort.signal });
    return () => abort.abort();
  }, [map, baseMap, currentTheme]);

  return (
    <>
      <div ref={container} className="map-canvas" />
      {unreachable && <p className="map-footnote">Base map unreachable</p>}
      {ready && (
        <MapContext value={ready.map}>
          {children}
          {!loading && <Fragment key={ready.style}>{layers}</Fragment>}
        </MapContext>
      )}
    </>
  );
}

function createMap(container: HTMLElement): MapLibre {
  const map = new MapLibre({
    container,
    style: plainGround(),
    attributionControl: false,
    renderWorldCopies: false,
    maxZoom: 19,
    maxPitch: 0,
    dragRotate: false,
    touchPitch: false,
    fadeDuration: 0,
  });
  map.touchZoomRotate.disableRotation();
  map.keyboard.disableRotation();
  map.addControl(new ScaleControl(), "bottom-left");
  map.addControl(new AttributionControl({ compact: false }), "bottom-right");
  watchFrames(map);
  return map;
}
