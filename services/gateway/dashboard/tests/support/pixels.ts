// The map and the charts are canvases, so tests look at what was really drawn on them.
import type { Locator, Page } from "@playwright/test";
import { PNG } from "pngjs";
import type { Colour } from "../../src/lib/theme";

/** The pixels of one colour: how many, and their middle, measured from the element's top left corner. */
export interface Patch {
  count: number;
  x: number;
  y: number;
}

export const mapCanvas = (page: Page): Locator => page.locator(".maplibregl-canvas");

/** Finds a colour, given as `#rrggbb` or by its name in the theme, on a canvas, with all that covers it hidden. */
export async function patch(canvas: Locator, colour: Colour | `#${string}`, tolerance = 12): Promise<Patch> {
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
  return (await patch(canvas, colour)).count > 10;
}

/** How many pixels the middle of an element is from the middle of the map. */
export async function offCentre(page: Page, element: Locator): Promise<number> {
  const [map, box] = [await mapCanvas(page).boundingBox(), await element.boundingBox()];
  if (!map || !box) return Infinity;
  return Math.hypot(box.x + box.width / 2 - map.x - map.width / 2, box.y + box.height / 2 - map.y - map.height / 2);
}
