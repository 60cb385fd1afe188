// The map starts on a plain ground, and takes on the base map only once that has answered. So it is complete at once,
// and stays so with no network.
import type { StyleSpecification } from "maplibre-gl";
import type { Config } from "../api/types";
import { colour, type Theme } from "../lib/theme";

type BaseMap = NonNullable<Config["base_map"]>;

/** The layer that the map has only while it has no base map. */
export const PLAIN_GROUND = "plain-ground";

export function plainGround(): StyleSpecification {
  return {
    version: 8,
    sources: {},
    layers: [{ id: PLAIN_GROUND, type: "background", paint: { "background-color": colour("ground") } }],
  };
}

export async function fetchBaseMap(baseMap: BaseMap, theme: Theme, signal: AbortSignal): Promise<StyleSpecification> {
  const url = (theme === "dark" && baseMap.dark_url) || baseMap.url;
  const tiled = url.includes("{z}");
  const response = await fetch(url.replace(/\{[zxy]\}/g, "0"), { signal });
  // A tile server that covers only one city may have no tile of the whole world, but it has answered.
  if (!response.ok && !(tiled && response.status === 404)) throw new Error(`The base map answered ${response.status}.`);
  const style = tiled ? rasterStyle(url) : ((await response.json()) as StyleSpecification);

  if (baseMap.attribution) {
    // MapLibre takes an attribution as markup, and the setting is plain text.
    const attribution = new XMLSerializer().serializeToString(document.createTextNode(baseMap.attribution));
    for (const source of Object.values(style.sources)) Object.assign(source, { attribution });
  }
  // The markers are placed for a flat map.
  return { ...style, projection: { type: "mercator" }, terrain: undefined };
}

function rasterStyle(url: string): StyleSpecification {
  return {
    version: 8,
    sources: { tiles: { type: "raster", tiles: [url], tileSize: 256, maxzoom: 19 } },
    // Muted, so that the taxis stand out from a map that was drawn to be looked at alone.
    layers: [
      { id: "tiles", type: "raster", source: "tiles", paint: { "raster-saturation": -0.7, "raster-opacity": 0.7 } },
    ],
  };
}
