import { Bell, ChartLine, History, LocateFixed, X } from "lucide-react";
import { useMemo, type ReactNode } from "react";
import type { Taxi, TrackPoint } from "../../api/types";
import { coordinates, number } from "../../lib/format";
import { useKeys } from "../../lib/keys";
import { updateParams, href } from "../../lib/route";
import { stateOf } from "../../live/fleet";
import { useCaughtUp, useSession, useTaxi } from "../../live/session";
import { Stat, STATUS, StatusIcon, TaxiId } from "../../ui/blocks";
import { Chart, type Series } from "../../ui/Chart";
import { Choice, IconButton, Problem } from "../../ui/controls";
import { closeTaxi, startPlayback, useSwitch } from "./links";
import { describeReadings } from "./readings";
import { Timeline } from "./Timeline";
import { isLate, TRAILS, useTrack, useTrail } from "./track";

const SPEED: Series<TrackPoint>[] = [
  { label: "Speed", colour: "moving", value: (point) => point.speed },
  { label: "Average", colour: "muted", value: (point) => point.avg_speed },
];

export function TaxiDetails({ taxiId }: { taxiId: string }): ReactNode {
  const { config } = useSession();
  const taxi = useTaxi(taxiId);
  const caughtUp = useCaughtUp();
  const trail = useTrail();
  const { data: points, error } = useTrack(taxiId, trail.range);
  const speeds = useMemo(() => points && { points: points.filter((point) => !isLate(point)) }, [points]);
  const [following, toggleFollowing] = useSwitch("follow", false);
  const first = points?.[0];
  const last = points?.at(-1);
  function play(): void {
    if (first && last) startPlayback(first.timestamp_ms, last.timestamp_ms);
  }
  useKeys({ Escape: closeTaxi, f: toggleFollowing, p: play });

  return (
    <section className="details panel floating" aria-label="Taxi details">
      <div className="details-head">
        <h2>
          <span className="muted">Taxi</span> <TaxiId id={taxiId} />
        </h2>
        {taxi && (
          <span className="badge">
            <StatusIcon status={stateOf(taxi)} />
            {STATUS[stateOf(taxi)]}
          </span>
        )}
        <IconButton label="Close" Icon={X} onClick={closeTaxi} />
      </div>
      <div className="details-actions">
        <button type="button" className="button" aria-pressed={following} disabled={!taxi} onClick={toggleFollowing}>
          <LocateFixed aria-hidden /> Follow
        </button>
        <button type="button" className="button" disabled={!first} onClick={play}>
          <History aria-hidden /> Play back
        </button>
        <a
          className="icon-button"
          href={href("trends", { taxi: taxiId })}
          aria-label="This taxi's trends"
          title="This taxi's trends"
        >
          <ChartLine aria-hidden />
        </a>
        <a
          className="icon-button"
          href={href("alerts", { taxi: taxiId })}
          aria-label="This taxi's alerts"
          title="This taxi's alerts"
        >
          <Bell aria-hidden />
        </a>
      </div>
      {taxi ? (
        <Facts taxi={taxi} />
      ) : (
        <p className="empty">{caughtUp && "No taxi with this id is in the live fleet."}</p>
      )}
      <div className="details-trail">
        <h3>Trail</h3>
        <Choice<string>
          label="Trail"
          options={TRAILS}
          value={trail.choice}
          onChange={(choice) => updateParams({ trail: choice })}
        />
      </div>
      {error ? (
        <Problem error={error} />
      ) : (
        <Chart data={speeds} series={SPEED} limit={config.speed_limit_kmh} height={104} />
      )}
      {points && <LateCount points={points} />}
      <Timeline taxiId={taxiId} range={trail.range} />
    </section>
  );
}

function Facts({ taxi }: { taxi: Taxi }): ReactNode {
  const { clock } = useSession();
  const facts = {
    "Last fix": clock.dateTime(taxi.timestamp_ms),
    Position: coordinates(taxi),
    "From the centre": `${number(taxi.distance_from_forbidden_city_km, 1)} km${taxi.is_in_range ? "" : ", out of range"}`,
    Fixes: `${number(taxi.accepted)} accepted of ${number(taxi.fixes)}`,
    Alerts: `${number(taxi.speed_alerts)} speeding, ${number(taxi.geofence_alerts)} geofence`,
    ...describeReadings(taxi),
  };
  return (
    <>
      <div className="details-stats">
        <Stat label="Speed" value={stateOf(taxi) === "silent" ? "–" : number(taxi.speed)} unit="km/h" />
        <Stat label="Average" value={number(taxi.avg_speed)} unit="km/h" />
        <Stat
          label="Distance"
          value={number(taxi.total_distance_km, taxi.total_distance_km < 1000 ? 1 : 0)}
          unit="km"
        />
      </div>
      <dl className="facts">
        {Object.entries(facts).map(([name, value]) => (
          <div key={name} role="group" aria-label={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
    </>
  );
}

/** The legend for the rings that mark late fixes on a track. */
export function LateCount({ points }: { points: TrackPoint[] }): ReactNode {
  const count = points.filter(isLate).length;
  return (
    count > 0 && (
      <p className="late-count" title="These arrived after newer fixes. They did not move the marker.">
        {number(count)} late {count === 1 ? "fix" : "fixes"}
      </p>
    )
  );
}
