import { useMutation } from "@tanstack/react-query";
import { Circle, Pentagon } from "lucide-react";
import { useState, type ReactNode } from "react";
import { tokenPromptReason } from "../../../api/client";
import { number } from "../../../lib/format";
import { updateParams, useParam } from "../../../lib/route";
import { useSession } from "../../../live/session";
import { Problem } from "../../../ui/controls";
import { showArea, stopFollowing } from "../links";
import { deleteZone, draft, useOccupancy, useZones, type Draft, type Zone } from "./store";
import { DEFAULT_TRIGGERS, TRIGGERS } from "./ZoneForm";

const MAX_ROWS = 100;
const FIRST_RADIUS_M = 500;

function startZone(kind: Draft["kind"]): void {
  stopFollowing();
  const properties = { name: "", alerts: DEFAULT_TRIGGERS, radius_m: kind === "circle" ? FIRST_RADIUS_M : undefined };
  draft.set({ id: null, kind, geometry: null, ring: 0, properties });
}

export function ZoneList(): ReactNode {
  const admin = useSession().config.role === "admin";
  const { data: zones, error } = useZones();
  const occupancy = useOccupancy(Boolean(zones?.length));
  const selectedId = useParam("zone");
  const [text, setText] = useState("");
  const matches = zones?.filter(({ properties }) => properties.name.toLowerCase().includes(text.toLowerCase())) ?? [];
  const rows = matches.filter(({ id }, index) => index < MAX_ROWS || id === selectedId);

  return (
    <section className="side-list" aria-label="Zones">
      <div className="side-tools">
        {admin ? (
          <>
            <button type="button" className="button" onClick={() => startZone("polygon")}>
              <Pentagon aria-hidden /> Draw a polygon
            </button>
            <button type="button" className="button" onClick={() => startZone("circle")}>
              <Circle aria-hidden /> Draw a circle
            </button>
          </>
        ) : (
          <button type="button" className="button" onClick={() => tokenPromptReason.set("wanted")}>
            Sign in as an admin to change zones
          </button>
        )}
        {zones && zones.length > 10 && (
          <input
            aria-label="Find a zone"
            placeholder="Find a zone"
            value={text}
            onChange={(event) => setText(event.target.value)}
          />
        )}
      </div>
      <Problem error={error} />
      {zones?.length === 0 && (
        <p className="empty">No zones yet. A zone counts the taxis in it, and can raise alerts.</p>
      )}
      <ul>
        {rows.map((zone) => {
          const count = occupancy(zone.id);
          return (
            <li key={zone.id} aria-current={zone.id === selectedId}>
              <button type="button" className="row" onClick={() => showArea(zone.bounds, { zone: zone.id })}>
                <bdi>{zone.properties.name}</bdi>
                <span className="badge">{count === null ? "–" : `${number(count)} inside`}</span>
                <small>{summary(zone)}</small>
              </button>
              {zone.id === selectedId && admin && !zone.properties.from_file && <Actions zone={zone} />}
            </li>
          );
        })}
      </ul>
      {matches.length > rows.length && <p className="empty">and {number(matches.length - rows.length)} more</p>}
    </section>
  );
}

function summary({ properties }: Zone): string {
  const triggers = TRIGGERS.filter(([trigger]) => (properties.alerts ?? DEFAULT_TRIGGERS).includes(trigger));
  return [
    triggers.length > 0 ? `Alerts on ${triggers.map(([, label]) => label.toLowerCase()).join(", ")}` : "Counts only",
    properties.speed_limit_kmh && `${properties.speed_limit_kmh} km/h`,
    properties.from_file && "from the file",
  ]
    .filter(Boolean)
    .join(" · ");
}

function Actions({ zone: { id, geometry, properties } }: { zone: Zone }): ReactNode {
  const [asking, setAsking] = useState(false);
  const remove = useMutation({ mutationFn: () => deleteZone(id), onSuccess: () => updateParams({ zone: null }) });
  const edit = (): void =>
    draft.set({ id, kind: geometry.type === "Point" ? "circle" : "polygon", geometry, ring: 0, properties });
  return (
    <div className="buttons">
      <button type="button" className="button" onClick={asking ? () => setAsking(false) : edit}>
        {asking ? "Keep it" : "Edit"}
      </button>
      <button
        type="button"
        className={asking ? "button danger" : "button"}
        disabled={remove.isPending}
        onClick={() => (asking ? remove.mutate() : setAsking(true))}
      >
        {asking ? "Delete for good" : "Delete"}
      </button>
      <Problem error={remove.error} />
    </div>
  );
}
