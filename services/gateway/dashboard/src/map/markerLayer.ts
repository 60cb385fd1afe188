// The taxis' own map layer. A GeoJSON source would cut ten thousand points into tiles again for every change; this
// layer only works out where each marker is on the screen, once a frame. It relies on the map being flat and north up.
import type { CustomLayerInterface, Map as MapLibre } from "maplibre-gl";
import { toPoint, type Point } from "../lib/geo";
import { colour } from "../lib/theme";
import { positionAt, stateOf, type Tracked } from "../live/fleet";
import { FLOATS_PER_MARKER, MarkerProgram, SHAPE, type Palette } from "./markerProgram";
import { restMs } from "./pace";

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
  #taxis: readonly Tracked[] = [];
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

  show(taxis: readonly Tracked[]): void {
    this.#taxis = taxis;
    const needed = taxis.length * FLOATS_PER_MARKER;
    if (this.#markers.length < needed) this.#markers = new Float32Array(needed * 2);
    this.#repaintAfter(0);
  }

  /** The taxi nearest to a pixel of the map, if one is within reach. */
  pick(pixel: Point, reachPx: number): Tracked | null {
    const { lng, lat } = this.map.unproject([pixel.x, pixel.y]);
    const target = toPoint({ latitude: lat, longitude: lng });
    const now = performance.now();
    let nearest: Tracked | null = null;
    let reach = reachPx / this.#worldPx();
    for (const tracked of this.#taxis) {
      const { x, y } = positionAt(tracked, now);
      const away = Math.hypot(x - target.x, y - target.y);
      if (away < reach) [nearest, reach] = [tracked, away];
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
      const pointed = state === "moving" && !Number.isNaN(heading);
      markers[length++] = x;
      markers[length++] = y;
      markers[length++] = pointed ? heading : 0;
      markers[length++] = pointed ? SHAPE.arrow : STILL_SHAPE[state];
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
      // Asking in a frame of the browser's lets the cost of the last one be known first.
      requestAnimationFrame(() => {
        if (restMs() > 0) this.#repaintAfter(restMs());
        else this.map.triggerRepaint();
      });
    }, ms);
  }

  #worldPx(): number {
    return 512 * 2 ** this.map.getZoom();
  }

  /** Markers grow as the map zooms in, and are never tiny while only a few are in view. */
  #sizePx(inView: number): number {
    const byZoom = 11 + (this.map.getZoom() - 10) * 2.8;
    const byCount = 20 - Math.sqrt(inView) / 2;
    return Math.min(26, Math.max(8, byZoom, byCount));
  }
}
