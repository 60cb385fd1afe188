import type { Map as MapLibre } from "maplibre-gl";
import { useEffect, type ReactNode } from "react";
import { TerraDraw, TerraDrawPolygonMode, TerraDrawSelectMode, type HexColor } from "terra-draw";
import { TerraDrawMapLibreGLAdapter } from "terra-draw-maplibre-gl-adapter";
import { useSignal } from "../../../lib/signal";
import { colour } from "../../../lib/theme";
import { useMap } from "../../../map/context";
import { ringsOf, withRing } from "./shape";
import { changeDraft, draft } from "./store";

/** The number of decimal places of a coordinate. Seven places are about a centimetre. */
const PRECISION = 7;
const round = (degrees: number): number => Number(degrees.toFixed(PRECISION));

/** Lets the user draw and edit the draft zone with a mouse or by touch. */
export function Drawing(): ReactNode {
  const map = useMap();
  const current = useSignal(draft);
  const kind = current?.kind;
  const ring = current?.ring;
  const drawn = Boolean(current?.geometry);
  useEffect(() => {
    if (kind === "circle") return placeCentre(map);
    if (kind === "polygon") return editRing(map, ring ?? 0);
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

/** Edits one ring of the draft as a polygon of its own, because Terra Draw supports neither holes nor parts. */
function editRing(map: MapLibre, index: number): () => void {
  const editor = createEditor(map);
  editor.start();
  const geometry = draft.get()?.geometry;
  const ring = geometry && ringsOf(geometry)[index];
  if (ring) {
    const id = editor.getFeatureId();
    const coordinates = [ring.map((position) => position.slice(0, 2).map(round))];
    editor.addFeatures([
      { id, type: "Feature", properties: { mode: "polygon" }, geometry: { type: "Polygon", coordinates } },
    ]);
    editor.setMode("select");
    // Terra Draw refuses a ring that crosses longitude 180°, so such a ring gets no handles.
    if (editor.hasFeature(id)) editor.selectFeature(id);
    editor.on("change", (ids) => {
      const changed = ids.includes(id) ? editor.getSnapshotFeature(id)?.geometry : undefined;
      if (changed?.type === "Polygon") changeDraft({ geometry: withRing(geometry, index, changed.coordinates.flat()) });
    });
  } else {
    editor.setMode("polygon");
    editor.on("finish", (id) => {
      const finished = editor.getSnapshotFeature(id)?.geometry;
      if (finished?.type === "Polygon") changeDraft({ geometry: finished });
    });
  }
  return () => {
    if (map.getSource("editor-point")) editor.stop();
  };
}

function createEditor(map: MapLibre): TerraDraw {
  const zoneColour = colour("zone") as HexColor;
  const surfaceColour = colour("surface") as HexColor;
  return new TerraDraw({
    adapter: new TerraDrawMapLibreGLAdapter({ map, prefixId: "editor", coordinatePrecision: PRECISION }),
    modes: [
      new TerraDrawPolygonMode({
        pointerDistance: 16,
        styles: {
          fillColor: zoneColour,
          fillOpacity: 0.14,
          outlineColor: zoneColour,
          outlineWidth: 3,
          closingPointColor: zoneColour,
          closingPointOutlineColor: surfaceColour,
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
          selectedPolygonOutlineColor: zoneColour,
          selectedPolygonOutlineWidth: 3,
          selectionPointColor: surfaceColour,
          selectionPointOutlineColor: zoneColour,
          midPointColor: zoneColour,
          midPointOutlineColor: surfaceColour,
        },
      }),
    ],
  });
}
