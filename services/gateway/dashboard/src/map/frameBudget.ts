// Without a GPU, as on a remote desktop, one frame of the map can take a tenth of a second. Animations that the user
// did not start are then limited to a third of the time, so that the page still responds to clicks and keys.
import type { Map as MapLibre } from "maplibre-gl";

/** A repaint that fits in one screen refresh causes no delay. */
const SCREEN_FRAME_MS = 17;
const MAX_DELAY_MS = 1000;

let nextRepaintAt = 0;

export function watchFrames(map: MapLibre): void {
  map.on("render", () => {
    const start = performance.now();
    // A repaint continues after its drawing calls return, so it is timed until the next animation frame.
    requestAnimationFrame(() => {
      const now = performance.now();
      nextRepaintAt = now + Math.min(MAX_DELAY_MS, 2 * (now - start - SCREEN_FRAME_MS));
    });
  });
}

/** Returns how long an animation must wait before it repaints the map. */
export function repaintDelayMs(): number {
  return Math.max(0, nextRepaintAt - performance.now());
}
