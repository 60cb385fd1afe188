import { Pause, Play } from "lucide-react";
import { memo, useEffect, useLayoutEffect, useState, type ReactNode } from "react";
import type { TrackPoint } from "../../api/types";
import { number } from "../../lib/format";
import { useKeys } from "../../lib/keys";
import { updateParams, parseNumbers, route } from "../../lib/route";
import { useSignal } from "../../lib/signal";
import { useSession } from "../../live/session";
import { IconButton } from "../../ui/controls";
import { indexAt, playhead } from "./playhead";
import { isLate } from "./track";

const RATES = [1, 10, 30, 60, 300, 1800, 7200];
/** Playback starts at the slowest rate that plays the whole track within this time. */
const TARGET_DURATION_MS = 90_000;

/** The play button and the time slider, which is drawn over a graph of the taxi's speed. */
export function PlaybackControls({ points }: { points: TrackPoint[] }): ReactNode {
  const { clock } = useSession();
  const first = points[0]?.timestamp_ms ?? 0;
  const last = points.at(-1)?.timestamp_ms ?? 0;
  const ms = Math.min(last, Math.max(first, useSignal(playhead)));
  const [playing, setPlaying] = useState(false);
  const [rate, setRate] = useState(
    () => RATES.find((each) => (last - first) / each <= TARGET_DURATION_MS) ?? Math.max(...RATES),
  );

  useLayoutEffect(() => {
    const [linked = first] = parseNumbers(route.get().params.get("t"), 1) ?? [];
    playhead.set(Math.min(last, Math.max(first, linked)));
  }, [first, last]);

  useEffect(() => {
    if (!playing) return;
    let before = performance.now();
    let frame = requestAnimationFrame(function advance() {
      const now = performance.now();
      playhead.set(Math.min(last, playhead.get() + (now - before) * rate));
      before = now;
      if (playhead.get() < last) frame = requestAnimationFrame(advance);
      else setPlaying(false);
    });
    return () => cancelAnimationFrame(frame);
  }, [playing, rate, last]);

  // While playback is paused, its time is written to the URL.
  const pausedAt = playing || ms === first ? null : String(Math.round(ms));
  useEffect(() => {
    const timer = window.setTimeout(() => updateParams({ t: pausedAt }), 300);
    return () => clearTimeout(timer);
  }, [pausedAt]);

  function toggle(): void {
    if (!playing && ms >= last) playhead.set(first);
    setPlaying(!playing);
  }
  useKeys({ p: toggle });

  const point = points[indexAt(points, ms)];
  return (
    <div className="playback-controls">
      <IconButton className="play" label={playing ? "Pause" : "Play"} Icon={playing ? Pause : Play} onClick={toggle} />
      <p className="readout">
        <time>{clock.dateTime(ms)}</time>
        {point && (
          <span>
            {isLate(point) ? "Late fix" : `${number(point.speed)} km/h · ${number(point.total_distance_km, 1)} km`}
          </span>
        )}
      </p>
      <div className="scrubber">
        <Profile points={points} first={first} last={last} />
        <input
          type="range"
          aria-label="Time"
          aria-valuetext={clock.dateTime(ms)}
          min={first}
          max={last}
          step="any"
          value={ms}
          onChange={(event) => playhead.set(event.target.valueAsNumber)}
        />
      </div>
      <select aria-label="Playback speed" value={rate} onChange={(event) => setRate(Number(event.target.value))}>
        {RATES.map((each) => (
          <option key={each} value={each}>
            {number(each)}×
          </option>
        ))}
      </select>
    </div>
  );
}

const Profile = memo(function Profile({ points, first, last }: { points: TrackPoint[]; first: number; last: number }) {
  const accepted = points.filter((point) => !isLate(point));
  const top = Math.max(1, ...accepted.map((point) => point.speed));
  const x = (point: TrackPoint): string =>
    ((1000 * (point.timestamp_ms - first)) / Math.max(1, last - first)).toFixed(1);
  const outline = accepted.map((point) => `L${x(point)} ${(100 - (90 * point.speed) / top).toFixed(1)}`).join("");
  const ticks = points
    .filter(isLate)
    .map((point) => `M${x(point)} 0V100`)
    .join("");
  return (
    <svg viewBox="0 0 1000 100" preserveAspectRatio="none" aria-hidden>
      <path className="speeds" d={`M0 100${outline}V100z`} />
      <path className="late" d={ticks} />
    </svg>
  );
});
