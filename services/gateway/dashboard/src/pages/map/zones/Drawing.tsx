import type { Map as MapLibre } from "maplibre-gl";
import { useEffect, type ReactNode } from "react";
import { TerraDraw, TerraDrawPolygonMode, TerraDrawSelectMode, type HexColor } from "terra-draw";
import { TerraDrawMapLibreGLAdapter } from "terra-draw-maplibre-gl-adapter";
import { useSignal } from "../../../lib/signal";
import { colour } from "../../../lib/theme";
import { useMap } from "../../../map/context";
import { ringsOf, withRing } from "./shape";
import { changeDraft, draft } from "./store";

/** Decimals of a degree: about a centimetre. */
const PRECISION = 7;
const round = (degrees: number): number => Number(degrees.toFixed(PRECISION));

/** Lets the mouse or a finger shape the draft. */
export function Drawing(): ReactNode {
  const map = useMap();
  const current = useSignal(draft);
  const [kind, ring, drawn] = [current?.kind, current?.ring, Boolean(current?.geometry)];
  useEffect(() => {
    if (kind === "circle") return placeCentre(map);
    if (kind === "polygon") return shapeRing(map, ring ?? 0);
  }, [map, kind, ring, drawn]);
  return null;
}

function placeCentre(map: MapLibre): () => void {
  map.getCanvas().style.cursor = "crosshair";
  const click = map.on("click", ({ lngLat }) =>
    changeDraft({ geometry: { type: "Point", coordinates: lngLat.toArray().map(round) } }),
  );
  return () => {
    click.unsubscribe();
    map.getCanvas().style.cursor = "";
  };
}

/** Terra Draw knows neither holes nor parts, so it is given one ring at a time, as a polygon. */
function shapeRing(map: MapLibre, index: number): () => void {
  const pen = createPen(map);
  pen.start();
  const geometry = draft.get()?.geometry;
  const ring = geometry && ringsOf(geometry)[index];
  if (ring) {
    const id = pen.getFeatureId();
    const coordinates = [ring.map((position) => position.slice(0, 2).map(round))];
    pen.addFeatures([
      { id, type: "Feature", properties: { mode: "polygon" }, geometry: { type: "Polygon", coordinates } },
    ]);
    pen.setMode("select");
    // It refuses a ring that runs past 180°, which then has no handles.
    if (pen.hasFeature(id)) pen.selectFeature(id);
    pen.on("change", (ids) => {
      const changed = ids.includes(id) ? pen.getSnapshotFeature(id)?.geometry : undefined;
      if (changed?.type === "Polygon") changeDraft({ geometry: withRing(geometry, index, changed.coordinates.flat()) });
    });
  } else {
    pen.setMode("polygon");
    pen.on("finish", (id) => {
      const finished = pen.getSnapshotFeature(id)?.geometry;
      if (finished?.type === "Polygon") changeDraft({ geometry: finished });
    });
  }
  return () => {
    if (map.getSource("pen-point")) pen.stop();
  };
}

function createPen(map: MapLibre): TerraDraw {
  const [ink, paper] = [colour("zone") as HexColor, colour("surface") as HexColor];
  return new TerraDraw({
    adapter: new TerraDrawMapLibreGLAdapter({ map, prefixId: "pen", coordinatePrecision: PRECISION }),
    modes: [
      new TerraDrawPolygonMode({
        pointerDistance: 16,
        styles: {
          fillColor: ink,
          fillOpacity: 0.14,
          outlineColor: ink,
          outlineWidth: 3,
          closingPointColor: ink,
          closingPointOutlineColor: paper,
        },
      }),
      new TerraDrawSelectMode({
        pointerDistance: 16,
        keyEvents: null,
        allowManualDeselection: false,
        flags: {
          polygon: {
            feature: {
              draggable: true,
              coordinates: { draggable: true, deletable: true, midpoints: { draggable: true } },
            },
          },
        },
        styles: {
          selectedPolygonFillOpacity: 0,
          selectedPolygonOutlineColor: ink,
          selectedPolygonOutlineWidth: 3,
          selectionPointColor: paper,
          selectionPointOutlineColor: ink,
          midPointColor: ink,
          midPointOutlineColor: paper,
        },
      }),
    ],
  });
}
