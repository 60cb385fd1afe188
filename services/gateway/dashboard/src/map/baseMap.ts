// The map starts with a blank background, and switches to the base map only after its server has answered. The taxis
// therefore appear at once, and the map also works without a network.
import type { StyleSpecification } from "maplibre-gl";
import type { Config } from "../api/types";
import { colour, type Theme } from "../lib/theme";

type BaseMap = NonNullable<Config["base_map"]>;

/** The id of the background layer, which exists only while the map has no base map. */
export const BLANK_BACKGROUND = "plain-ground";

/** The licences of these projects ask that a credit links to them. */
const CREDIT_LINKS = new Map([
  ["OpenFreeMap", "https://openfreemap.org/"],
  ["OpenMapTiles", "https://www.openmaptiles.org/"],
  ["OpenStreetMap", "https://www.openstreetmap.org/copyright"],
]);

export function blankStyle(): StyleSpecification {
  return {
    version: 8,
    sources: {},
    layers: [{ id: BLANK_BACKGROUND, type: "background", paint: { "background-color": colour("ground") } }],
  };
}

export async function fetchBaseMap(baseMap: BaseMap, theme: Theme, signal: AbortSignal): Promise<StyleSpecification> {
  const url = (theme === "dark" && baseMap.dark_url) || baseMap.url;
  const tiled = url.includes("{z}");
  const response = await fetch(url.replace(/\{[zxy]\}/g, "0"), { signal });
  // A tile server for one city may have no tile of the whole world. Its 404 still shows that it can be reached.
  if (!response.ok && !(tiled && response.status === 404)) throw new Error(`The base map answered ${response.status}.`);
  const style = tiled ? rasterStyle(url) : ((await response.json()) as StyleSpecification);

  if (baseMap.attribution) {
    const attribution = attributionMarkup(baseMap.attribution);
    for (const source of Object.values(style.sources)) Object.assign(source, { attribution });
  }
  // The marker layer computes positions for a flat map.
  return { ...style, projection: { type: "mercator" }, terrain: undefined };
}

/** MapLibre takes an attribution as markup. The setting is plain text, in which only the known names become links. */
function attributionMarkup(text: string): string {
  const credit = document.createElement("span");
  for (const part of text.split(new RegExp(`(${[...CREDIT_LINKS.keys()].join("|")})`))) {
    const href = CREDIT_LINKS.get(part);
    const link = { href, textContent: part, target: "_blank", rel: "noopener" };
    credit.append(href ? Object.assign(document.createElement("a"), link) : part);
  }
  return new XMLSerializer().serializeToString(credit);
}

function rasterStyle(url: string): StyleSpecification {
  return {
    version: 8,
    sources: { tiles: { type: "raster", tiles: [url], tileSize: 256, maxzoom: 19 } },
    // The colours are muted so that the taxis stand out.
    layers: [
      { id: "tiles", type: "raster", source: "tiles", paint: { "raster-saturation": -0.7, "raster-opacity": 0.7 } },
    ],
  };
}
