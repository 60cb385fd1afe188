import type { ReactNode } from "react";
import { compact, number } from "../../lib/format";
import { useSignal } from "../../lib/signal";
import { useRun, useSession } from "../../live/session";
import { Stat } from "../../ui/blocks";

export function FleetCards(): ReactNode {
  const totals = useSignal(useSession().feed.totals);
  const fleetSize = useRun()?.fleet_size;
  const km = totals?.total_distance_km ?? 0;
  return (
    <section className="fleet-cards" aria-label="Fleet">
      <Stat
        label="Connected"
        value={totals && number(totals.active_taxis)}
        unit={fleetSize ? `of ${number(fleetSize)}` : undefined}
      >
        <Change percent={totals?.changes.active_taxis} />
      </Stat>
      <Stat label="In transit" value={totals && number(totals.in_transit_taxis)}>
        <Change percent={totals?.changes.in_transit_taxis} />
      </Stat>
      <Stat label="Trips ended" value={totals && number(totals.ended_trips)}>
        <Change percent={totals?.changes.ended_trips} />
      </Stat>
      <Stat label="Distance" value={totals && (km < 1e6 ? number(km, km < 100 ? 1 : 0) : compact(km))} unit="km">
        <Change percent={totals?.changes.total_distance_km} />
      </Stat>
    </section>
  );
}

/** Shows a change with an arrow and without colour, because more taxis are neither good nor bad. */
function Change({ percent = 0 }: { percent: number | undefined }): ReactNode {
  const size = Math.abs(percent);
  return (
    <span title="Change over the last five seconds">
      {size < 0.05 ? "Steady" : `${percent > 0 ? "↑" : "↓"} ${number(size, size < 100 ? 1 : 0)}% in 5 s`}
    </span>
  );
}
