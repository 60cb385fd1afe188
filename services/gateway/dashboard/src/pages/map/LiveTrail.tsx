import { useMemo, useState, type ReactNode } from "react";
import type { Taxi } from "../../api/types";
import { positionAt } from "../../live/fleet";
import { useSession, useTaxi } from "../../live/session";
import { useOverlay, type OverlayLayer } from "../../map/context";
import { dotLayers, lineLayers, trackFeatures, useTrack, useTrail } from "./track";
import { Vehicle, type Pose } from "./Vehicle";

/** The number of live fixes to keep. They fill the end of the trail until history has stored them. */
const RECENT_FIXES = 200;

const layers = (): OverlayLayer[] => [...lineLayers(), ...dotLayers()];

/** Draws the selected taxi's trail: its stored history, followed by the fixes from the live feed. */
export function LiveTrail({ taxiId }: { taxiId: string }): ReactNode {
  const taxi = useTaxi(taxiId);
  const history = useTrack(taxiId, useTrail().range).data;
  const [recent, setRecent] = useState<Taxi[]>([]);
  if (taxi && taxi !== recent.at(-1)) {
    // A new replay moves the taxi back in time, so fixes that are later than this fix are dropped.
    setRecent([...recent.filter((fix) => fix.timestamp_ms < taxi.timestamp_ms), taxi].slice(-RECENT_FIXES));
  }
  const features = useMemo(() => {
    const stored = history?.at(-1)?.timestamp_ms ?? 0;
    return trackFeatures(
      history ?? [],
      recent.filter((fix) => fix.timestamp_ms > stored),
    );
  }, [history, recent]);
  useOverlay("trail", features, layers);
  return null;
}

export function SelectedTaxi({ taxiId }: { taxiId: string }): ReactNode {
  const { fleet } = useSession().feed;
  useTaxi(taxiId);
  const tracked = fleet.taxis.get(taxiId);
  if (!tracked) return null;
  const pose = (): Pose => ({
    point: positionAt(tracked, performance.now()),
    heading: tracked.taxi.status === "moving" ? tracked.heading : NaN,
  });
  return <Vehicle taxiId={taxiId} pose={pose} />;
}
