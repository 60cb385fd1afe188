import { Layers } from "lucide-react";
import { useId, type ReactNode } from "react";
import { number } from "../../lib/format";
import { updateParams, useParam } from "../../lib/route";
import { useSignal } from "../../lib/signal";
import { countFleet } from "../../live/fleetCounts";
import { hasCircles, useSession } from "../../live/session";
import type { ClusterMode } from "../../map/clusters";
import { STATUS, StatusIcon } from "../../ui/blocks";
import { Choice, IconButton } from "../../ui/controls";
import { useSwitch } from "./links";

const CLUSTER_MODES = [
  ["auto", "When crowded"],
  ["on", "Always"],
  ["off", "Never"],
] as const;

export function useClusterMode(): ClusterMode {
  const mode = useParam("clusters");
  return mode === "on" || mode === "off" ? mode : "auto";
}

/** The switches that choose what the map shows. The switches for the taxi states also serve as the legend. */
export function Switches({ farFromCentre }: { farFromCentre: boolean }): ReactNode {
  const { feed, config } = useSession();
  useSignal(feed.fleet.revision);
  const counts = countFleet(feed.fleet, config);
  const clusterMode = useClusterMode();
  const menu = useId();
  return (
    <div className="switches panel floating">
      {(["moving", "standing", "silent", "ended"] as const)
        .filter((state) => state !== "silent" || counts.silent > 0)
        .map((status) => (
          <Chip key={status} name={status} count={counts[status]}>
            <StatusIcon status={status} />
            <span className="chip-label">{STATUS[status]}</span>
          </Chip>
        ))}
      <IconButton label="Layers" Icon={Layers} popoverTarget={menu} />
      <div id={menu} popover="auto" className="layers panel floating">
        {hasCircles(config) && (
          <>
            <Check name="far" byDefault={farFromCentre}>
              Taxis out of range <small>{number(counts.outOfRange)}</small>
            </Check>
            <Check name="geofence" byDefault>
              Geofence circle
            </Check>
            <Check name="range" byDefault>
              Range circle
            </Check>
          </>
        )}
        <Check name="zones" byDefault>
          Zones
        </Check>
        <Check name="hotspots" byDefault>
          Hotspots
        </Check>
        <h3>Clusters</h3>
        <Choice<ClusterMode>
          label="Clusters"
          options={CLUSTER_MODES}
          value={clusterMode}
          onChange={(mode) => updateParams({ clusters: mode === "auto" ? null : mode })}
        />
        <p>
          <StatusIcon status="speeding" /> Above {number(config.speed_limit_kmh)} km/h
        </p>
      </div>
    </div>
  );
}

function Chip({ name, count, children }: { name: string; count: number; children: ReactNode }): ReactNode {
  const [on, toggle] = useSwitch(name, true);
  return (
    <button type="button" className="chip" aria-pressed={on} onClick={toggle}>
      {children} <strong>{number(count)}</strong>
    </button>
  );
}

export function Check({
  name,
  byDefault,
  children,
}: {
  name: string;
  byDefault: boolean;
  children: ReactNode;
}): ReactNode {
  const [on, toggle] = useSwitch(name, byDefault);
  return (
    <label className="check">
      <input type="checkbox" checked={on} onChange={toggle} />
      {children}
    </label>
  );
}
