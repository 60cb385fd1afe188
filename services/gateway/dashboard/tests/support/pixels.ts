// The map and the charts are canvases, so tests look at what was really drawn on them.
import type { Locator, Page } from "@playwright/test";
import { PNG } from "pngjs";
import type { Colour } from "../../src/lib/theme";

/** The number of pixels of one colour, and their centre, measured from the element's top left corner. */
export interface ColourPixels {
  count: number;
  x: number;
  y: number;
}

export const mapCanvas = (page: Page): Locator => page.locator(".maplibregl-canvas");

/** Finds the pixels of a colour on a canvas, with panels and pins hidden. The colour is `#rrggbb` or a theme name. */
export async function findColour(
  canvas: Locator,
  colour: Colour | `#${string}`,
  tolerance = 12,
): Promise<ColourPixels> {
  const hex = colour.startsWith("#")
    ? colour
    : await canvas.evaluate((element, name) => getComputedStyle(element).getPropertyValue(`--${name}`).trim(), colour);
  const wanted = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const { data, width } = PNG.sync.read(
    await canvas.screenshot({ style: ".floating, .pin { opacity: 0 !important }", scale: "css" }),
  );
  const found = { count: 0, x: 0, y: 0 };
  for (let pixel = 0; pixel < data.length / 4; pixel++) {
    if (wanted.some((value, channel) => Math.abs(data.readUInt8(pixel * 4 + channel) - value) > tolerance)) continue;
    found.count += 1;
    found.x += pixel % width;
    found.y += Math.floor(pixel / width);
  }
  return { count: found.count, x: found.x / found.count, y: found.y / found.count };
}

export async function drawn(canvas: Locator, colour: Colour | `#${string}`): Promise<boolean> {
  return (await findColour(canvas, colour)).count > 10;
}

/** Returns the distance in pixels between the centre of an element and the centre of the map. */
export async function offCentre(page: Page, element: Locator): Promise<number> {
  const map = await mapCanvas(page).boundingBox();
  const box = await element.boundingBox();
  if (!map || !box) return Infinity;
  return Math.hypot(box.x + box.width / 2 - map.x - map.width / 2, box.y + box.height / 2 - map.y - map.height / 2);
}
