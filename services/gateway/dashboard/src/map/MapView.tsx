import { AttributionControl, Map as MapLibre, ScaleControl, setWorkerUrl } from "maplibre-gl";
import workerUrl from "maplibre-gl/dist/maplibre-gl-worker.mjs?url";
import { Fragment, useEffect, useRef, useState, type ReactNode } from "react";
import { flushSync } from "react-dom";
import { useSignal } from "../lib/signal";
import { theme } from "../lib/theme";
import { useSession } from "../live/session";
import { fetchBaseMap, blankStyle } from "./baseMap";
import { MapContext } from "./context";
import { watchFrames } from "./frameBudget";

setWorkerUrl(workerUrl);

/** A map whose style has loaded. `style` counts the styles that the map has loaded so far. */
interface Ready {
  map: MapLibre;
  style: number;
}

interface Props {
  /** Content that stays mounted as long as the map exists. */
  children: ReactNode;
  /** Sources and layers. They are mounted again after every change of style, because that removes them from the map. */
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
    // A missing tile only leaves the background visible, so it is logged as a warning.
    created.on("error", ({ error }) => console.warn(error.message));
    // The removal is deferred so that the children can remove their markers and layers first.
    return () => queueMicrotask(() => created.remove());
  }, []);

  useEffect(() => {
    if (!map) return;
    const abort = new AbortController();
    const apply = (style: ReturnType<typeof blankStyle>): void => {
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
    queueMicrotask(() => apply(blankStyle()));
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
    style: blankStyle(),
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
