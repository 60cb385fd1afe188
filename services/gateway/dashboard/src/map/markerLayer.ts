// The custom map layer that draws the taxis. A GeoJSON source would cut ten thousand points into tiles again after
// every change. This layer only computes each marker's screen position once per frame. It requires a flat map with
// north at the top.
import type { CustomLayerInterface, Map as MapLibre } from "maplibre-gl";
import { toPoint, type Point } from "../lib/geo";
import { colour } from "../lib/theme";
import { positionAt, stateOf, type TrackedTaxi } from "../live/fleet";
import { FLOATS_PER_MARKER, MarkerProgram, SHAPE, type Palette } from "./markerProgram";
import { repaintDelayMs } from "./frameBudget";

export const MARKER_LAYER = "taxis";
const FILL = { moving: 0, standing: 1, ended: 2, silent: 2, speeding: 3 } as const;
const STILL_SHAPE = { moving: SHAPE.dot, standing: SHAPE.dot, ended: SHAPE.ring, silent: SHAPE.cross } as const;
const SHORTEST_FRAME_MS = 10;
/** The map is drawn again once the fastest marker has moved this far, so a view of the whole city costs little. */
const VISIBLE_STEP_PX = 0.5;

export class MarkerLayer implements CustomLayerInterface {
  readonly id = MARKER_LAYER;
  readonly type = "custom";
  readonly #palette: Palette = {
    fills: [colour("moving"), colour("standing"), colour("ended"), colour("speed")],
    outline: colour("ground"),
  };
  #program: MarkerProgram | null = null;
  #taxis: readonly TrackedTaxi[] = [];
  #markers = new Float32Array();
  #nextFrame = 0;

  constructor(
    private readonly map: MapLibre,
    private readonly speedLimitKmh: number,
  ) {}

  onAdd(_map: MapLibre, gl: WebGL2RenderingContext): void {
    this.#program = new MarkerProgram(gl);
  }

  onRemove(): void {
    clearTimeout(this.#nextFrame);
    this.#program?.dispose();
    this.#program = null;
  }

  show(taxis: readonly TrackedTaxi[]): void {
    this.#taxis = taxis;
    const needed = taxis.length * FLOATS_PER_MARKER;
    if (this.#markers.length < needed) this.#markers = new Float32Array(needed * 2);
    this.#repaintAfter(0);
  }

  /** Returns the taxi nearest to a pixel of the map, or null if no taxi is within `reachPx`. */
  pick(pixel: Point, reachPx: number): TrackedTaxi | null {
    const { lng, lat } = this.map.unproject([pixel.x, pixel.y]);
    const target = toPoint({ latitude: lat, longitude: lng });
    const now = performance.now();
    let nearest: TrackedTaxi | null = null;
    let reach = reachPx / this.#worldPx();
    for (const tracked of this.#taxis) {
      const { x, y } = positionAt(tracked, now);
      const distance = Math.hypot(x - target.x, y - target.y);
      if (distance < reach) {
        nearest = tracked;
        reach = distance;
      }
    }
    return nearest;
  }

  render(gl: WebGL2RenderingContext): void {
    const ratio = this.map.getPixelRatio();
    const worldPx = this.#worldPx();
    const scaleX = (2 * worldPx * ratio) / gl.drawingBufferWidth;
    const scaleY = (-2 * worldPx * ratio) / gl.drawingBufferHeight;
    const { lng, lat } = this.map.getCenter();
    const centre = toPoint({ latitude: lat, longitude: lng });
    const now = performance.now();
    const markers = this.#markers;
    let length = 0;
    let fastest = 0;
    for (const tracked of this.#taxis) {
      const { from, to, heading } = tracked;
      const state = stateOf(tracked.taxi);
      const point = positionAt(tracked, now);
      const x = (point.x - centre.x) * scaleX;
      const y = (point.y - centre.y) * scaleY;
      if (Math.abs(x) > 1.05 || Math.abs(y) > 1.05) continue;
      if (point !== to)
        fastest = Math.max(fastest, (Math.abs(to.x - from.x) + Math.abs(to.y - from.y)) / tracked.glideMs);
      const hasHeading = state === "moving" && !Number.isNaN(heading);
      markers[length++] = x;
      markers[length++] = y;
      markers[length++] = hasHeading ? heading : 0;
      markers[length++] = hasHeading ? SHAPE.arrow : STILL_SHAPE[state];
      markers[length++] = state === "moving" && tracked.taxi.speed > this.speedLimitKmh ? FILL.speeding : FILL[state];
    }
    this.#program?.draw(markers.subarray(0, length), this.#sizePx(length / FLOATS_PER_MARKER) * ratio, this.#palette);

    clearTimeout(this.#nextFrame);
    if (fastest === 0) return;
    const waitMs = Math.min(1000, Math.max(SHORTEST_FRAME_MS, VISIBLE_STEP_PX / (fastest * worldPx)));
    this.#repaintAfter(waitMs);
  }

  #repaintAfter(ms: number): void {
    clearTimeout(this.#nextFrame);
    this.#nextFrame = window.setTimeout(() => {
      // Waiting for an animation frame lets `watchFrames` measure the previous repaint first.
      requestAnimationFrame(() => {
        if (repaintDelayMs() > 0) this.#repaintAfter(repaintDelayMs());
        else this.map.triggerRepaint();
      });
    }, ms);
  }

  #worldPx(): number {
    return 512 * 2 ** this.map.getZoom();
  }

  /** Returns the marker size. Markers grow as the map zooms in, and are also larger when few are in view. */
  #sizePx(inView: number): number {
    const byZoom = 11 + (this.map.getZoom() - 10) * 2.8;
    const byCount = 20 - Math.sqrt(inView) / 2;
    return Math.min(26, Math.max(8, byZoom, byCount));
  }
}
