import { useQuery } from "@tanstack/react-query";
import { CircleParking, Gauge, Route, Unplug, type LucideIcon } from "lucide-react";
import { useSyncExternalStore, type ReactNode } from "react";
import { api, ApiError, body } from "../../api/client";
import { rangeQuery, type Range } from "../../api/range";
import type { Segment } from "../../api/types";
import { duration, number } from "../../lib/format";
import type { Colour } from "../../lib/theme";
import { useCaughtUp, useSession } from "../../live/session";
import { Problem } from "../../ui/controls";
import { startPlayback } from "./links";
import { playhead } from "./playhead";

interface Kind {
  label: string;
  Icon: LucideIcon;
  colour: Colour;
  detail: (segment: Segment) => string;
}

const KINDS: Record<Segment["kind"], Kind> = {
  drive: {
    label: "Drive",
    Icon: Route,
    colour: "moving",
    detail: (each) => `${number(each.distance_km, 1)} km, top ${number(each.top_speed)} km/h`,
  },
  stop: {
    label: "Stop",
    Icon: CircleParking,
    colour: "standing",
    detail: ({ start }) => `${start.latitude.toFixed(4)}, ${start.longitude.toFixed(4)}`,
  },
  gap: { label: "No fixes", Icon: Unplug, colour: "ended", detail: (each) => `${number(each.distance_km, 1)} km` },
  speeding: {
    label: "Speeding",
    Icon: Gauge,
    colour: "speed",
    detail: (each) => `peak ${number(each.top_speed)} km/h`,
  },
};

/**
 * Lists a taxi's drives and stops. During playback, which has a fixed range, a click jumps to the segment. At other
 * times a click starts a playback of the segment.
 */
export function Timeline({ taxiId, range }: { taxiId: string; range: Range }): ReactNode {
  const { feed, clock } = useSession();
  const playing = range.kind === "fixed";
  const { data, error } = useQuery({
    queryKey: ["timeline", taxiId, range],
    enabled: useCaughtUp() || playing,
    refetchInterval: 10_000,
    queryFn: ({ signal }) => {
      const query = rangeQuery(range, feed.fleet.taxis.get(taxiId)?.taxi.timestamp_ms);
      return body(api.GET("/api/v1/taxis/{id}/timeline", { params: { path: { id: taxiId }, query }, signal }));
    },
  });
  const segments = data?.segments ?? [];
  const current = useSyncExternalStore(playhead.subscribe, () =>
    playing
      ? segments.findLast(({ start_ms, end_ms }) => start_ms <= playhead.get() && playhead.get() <= end_ms)
      : undefined,
  );
  const lastDay = data && clock.date(data.to_ms);

  return (
    <section className="timeline" aria-label="Timeline">
      <h3>Drives and stops</h3>
      <Problem error={error instanceof ApiError && error.status === 404 ? null : error} />
      {data && segments.length === 0 && <p className="empty">None recorded in this time yet.</p>}
      <ol>
        {(playing ? segments : segments.toReversed()).map((segment) => {
          const { kind, start_ms, end_ms } = segment;
          const { label, Icon, colour, detail } = KINDS[kind];
          return (
            <li key={`${kind} ${start_ms}`}>
              <button
                type="button"
                aria-current={segment === current}
                onClick={() => (playing ? playhead.set(start_ms) : startPlayback(start_ms, end_ms))}
              >
                <Icon aria-hidden style={{ color: `var(--${colour})` }} />
                <span>
                  <strong>{label}</strong> {duration(segment.duration_s * 1000)}
                  {segment.ongoing && " so far"}
                </span>
                <time>{clock.dateTime(start_ms).slice(clock.date(start_ms) === lastDay ? 11 : 5, 16)}</time>
                <small>{detail(segment)}</small>
              </button>
            </li>
          );
        })}
      </ol>
      {data?.next_cursor && (
        <p className="empty">Only the first {number(segments.length)} are shown. Choose less time.</p>
      )}
    </section>
  );
}
