// Without a GPU, as on a remote desktop, one frame of the map can take a tenth of a second. Motion that the user did
// not ask for then gives way: it takes a third of the time at most, and the rest is left for clicks and keys.
import type { Map as MapLibre } from "maplibre-gl";

/** A frame that takes no longer than the screen's own needs no rest. */
const SCREEN_FRAME_MS = 17;
const LONGEST_REST_MS = 1000;

let restUntil = 0;

export function watchFrames(map: MapLibre): void {
  map.on("render", () => {
    const start = performance.now();
    // The work of a frame goes on after its drawing calls return, until the browser can begin the next.
    requestAnimationFrame(() => {
      const now = performance.now();
      restUntil = now + Math.min(LONGEST_REST_MS, 2 * (now - start - SCREEN_FRAME_MS));
    });
  });
}

/** How long the map should be left alone before it is drawn again for motion's sake. */
export function restMs(): number {
  return Math.max(0, restUntil - performance.now());
}
