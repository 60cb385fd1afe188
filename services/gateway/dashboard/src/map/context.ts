import type { Feature } from "geojson";
import type { GeoJSONSource, LayerSpecification, Map as MapLibre } from "maplibre-gl";
import { createContext, use, useEffect } from "react";
import { MARKER_LAYER } from "./markerLayer";

export const MapContext = createContext<MapLibre | null>(null);

export function useMap(): MapLibre {
  const map = use(MapContext);
  if (!map) throw new Error("useMap needs a MapView above it");
  return map;
}

type WithoutSource<Layer> = Layer extends { source: string } ? Omit<Layer, "id" | "source"> : never;
export type OverlayLayer = WithoutSource<LayerSpecification>;

/**
 * Draws features above the base map and below the taxis while the component is mounted. `layers` is called again for
 * each theme, so it can use `colour`. Define it at module level: a new function adds the layers again.
 */
export function useOverlay(id: string, features: Feature[], layers: () => OverlayLayer[]): void {
  const map = useMap();
  useEffect(() => {
    map.addSource(id, { type: "geojson", data: { type: "FeatureCollection", features: [] } });
    const added = layers().map((layer, index) => ({ ...layer, id: `${id}-${index}`, source: id }));
    for (const layer of added) map.addLayer(layer, map.getLayer(MARKER_LAYER) && MARKER_LAYER);
    return () => {
      // If the style was replaced or the map was removed, the source and its layers are already gone.
      if (!map.getSource(id)) return;
      for (const layer of added) map.removeLayer(layer.id);
      map.removeSource(id);
    };
  }, [map, id, layers]);
  useEffect(() => {
    void map.getSource<GeoJSONSource>(id)?.setData({ type: "FeatureCollection", features });
  }, [map, id, layers, features]);
}

export function lineFeature(coordinates: [number, number][], properties: Feature["properties"] = {}): Feature {
  return { type: "Feature", properties, geometry: { type: "LineString", coordinates } };
}

export function pointFeature(coordinates: [number, number], properties: Feature["properties"] = {}): Feature {
  return { type: "Feature", properties, geometry: { type: "Point", coordinates } };
}
