import { LocateFixed, X } from "lucide-react";
import { useEffect, useEffectEvent, useMemo, type ReactNode } from "react";
import { api } from "../../api/client";
import { download } from "../../api/download";
import { rangeQuery, type Range } from "../../api/range";
import { boundsOf, lngLat, toLatLon } from "../../lib/geo";
import { useKeys } from "../../lib/keys";
import { route } from "../../lib/route";
import { useSignal } from "../../lib/signal";
import { colour } from "../../lib/theme";
import { lineFeature, useMap, useOverlay, type OverlayLayer } from "../../map/context";
import { TaxiId } from "../../ui/blocks";
import { DownloadButton, IconButton, Problem } from "../../ui/controls";
import { TimeFields } from "../../ui/filters";
import { startPlayback, stopPlayback, useSwitch } from "./links";
import { indexAt, playhead, poseAt } from "./playhead";
import { LateCount } from "./TaxiDetails";
import { dotLayers, lineLayers, trackFeatures, useTrack } from "./track";
import { PlaybackControls } from "./PlaybackControls";
import { Vehicle } from "./Vehicle";

interface Props {
  taxiId: string;
  range: Extract<Range, { kind: "fixed" }>;
}

/** On screens wider than a phone, the timeline covers the right side of the map. */
const PHONE_PX = 760;
const TIMELINE_PX = 250;

const FORMATS = [
  ["csv", "CSV"],
  ["gpx", "GPX"],
  ["geojson", "GeoJSON"],
] as const;

/** The bar that plays a past track, and the taxi that drives along it. */
export function Playback({ taxiId, range }: Props): ReactNode {
  const map = useMap();
  const { data: points, error } = useTrack(taxiId, range);
  const [following, toggleFollowing] = useSwitch("follow", false);
  useKeys({ Escape: stopPlayback, f: toggleFollowing });

  const frameTrack = useEffectEvent(() => {
    // A link to one moment of the playback already has a view, which is kept.
    if (!points?.length || route.get().params.has("t")) return;
    const margin = Math.min(70, map.getCanvas().clientHeight / 8);
    const bar = document.querySelector(".playback")?.clientHeight ?? 0;
    map.fitBounds(boundsOf(points), {
      padding: {
        top: margin,
        left: margin,
        right: margin + (innerWidth > PHONE_PX ? TIMELINE_PX : 0),
        bottom: margin + bar,
      },
      maxZoom: 15,
      duration: 700,
    });
  });
  const loaded = points !== undefined;
  useEffect(() => frameTrack(), [loaded]);

  const save = (format: (typeof FORMATS)[number][0]): Promise<void> =>
    download(`track-${taxiId}.${format}`, (cursor) =>
      api.GET("/api/v1/taxis/{id}/track", {
        params: { path: { id: taxiId }, query: { ...rangeQuery(range, null), format, limit: 100_000, cursor } },
        parseAs: "blob",
      }),
    );

  return (
    <section className="playback panel floating" aria-label="Playback">
      <div className="playback-head">
        <h2>
          Playback of <TaxiId id={taxiId} />
        </h2>
        {points && <LateCount points={points} />}
        <TimeFields from={range.from} to={range.to} onChange={startPlayback} />
        <div className="playback-files wide-only">
          {FORMATS.map(([format, label]) => (
            <DownloadButton key={format} label={label} save={() => save(format)} />
          ))}
        </div>
        <IconButton label="Follow" Icon={LocateFixed} aria-pressed={following} onClick={toggleFollowing} />
        <IconButton label="Back to live" Icon={X} onClick={stopPlayback} />
      </div>
      <Problem error={error} />
      {points?.length ? (
        <>
          <PlaybackControls points={points} />
          <Vehicle taxiId={taxiId} pose={() => poseAt(points, playhead.get())} />
        </>
      ) : (
        <p className="empty">{points && "This taxi has no fixes in this time."}</p>
      )}
    </section>
  );
}

const aheadLayers = (): OverlayLayer[] => [
  {
    type: "line",
    layout: { "line-join": "round" },
    paint: { "line-color": colour("muted"), "line-width": 2, "line-opacity": 0.55 },
  },
];

const legLayers = (): OverlayLayer[] => lineLayers().slice(1);

/** Draws the whole track faintly, and the part that has been played on top of it. */
export function PlaybackTrack({ taxiId, range }: Props): ReactNode {
  const points = useTrack(taxiId, range).data;
  const ms = useSignal(playhead);
  const whole = useMemo(() => trackFeatures(points ?? []), [points]);
  const passed = points ? indexAt(points, ms) + 1 : 0;
  const driven = useMemo(
    () => (points && passed > 1 ? [lineFeature(points.slice(0, passed).map(lngLat))] : []),
    [points, passed],
  );
  // The current leg has its own source, because only this leg changes on every frame.
  const leg = useMemo(() => {
    const start = points?.[passed - 1];
    return start ? [lineFeature([lngLat(start), lngLat(toLatLon(poseAt(points, ms).point))])] : [];
  }, [points, passed, ms]);
  useOverlay("track-ahead", whole, aheadLayers);
  useOverlay("track-driven", driven, lineLayers);
  useOverlay("track-leg", leg, legLayers);
  useOverlay("track-fixes", whole, dotLayers);
  return null;
}
