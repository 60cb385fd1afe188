import { useQuery } from "@tanstack/react-query";
import { useState, type ReactNode } from "react";
import { api, body } from "../../api/client";
import { number } from "../../lib/format";
import type { Colour } from "../../lib/theme";
import { useSession } from "../../live/session";
import { Panel, CountBars, TaxiId, type CountBar } from "../../ui/blocks";
import { Problem, Select } from "../../ui/controls";
import { usePausedList } from "../../ui/usePausedList";

const REFUSED = {
  undecodable: "Undecodable",
  out_of_range: "Bad coordinate",
  null_island: "At 0°, 0°",
  future: "In the future",
  late: "Late",
  poison: "Kept failing",
  too_many_taxis: "Too many taxis",
};

/** The reasons for which the rules set a fix aside. Real devices send such fixes every day. */
const SET_ASIDE = {
  not_valid: "No GPS fix",
  inaccurate: "Inaccurate",
  stray: "Stray",
  wrong_time: "Wrong time",
  shared_id: "Shared id",
};

const REASONS: Record<string, string> = { ...REFUSED, ...SET_ASIDE };

/** The value of each option is the parameter `reason` of the request. */
const FILTERS = [
  [Object.keys(REFUSED).join(), "Not set aside"],
  [Object.keys(SET_ASIDE).join(), "Set aside"],
  ...Object.entries(REASONS),
] as const;

const nameOf = (reason: string): string => REASONS[reason] ?? reason;

function colourOf(reason: string): Colour {
  if (reason in SET_ASIDE) return "geofence";
  return reason === "late" ? "late" : "speed";
}

export function RejectReasons({ counts = {} }: { counts: Record<string, number> | undefined }): ReactNode {
  const bars = Object.entries(counts)
    .sort(([a], [b]) => Number(a in SET_ASIDE) - Number(b in SET_ASIDE))
    .map(([reason, count]): CountBar => ({ label: nameOf(reason), count, colour: colourOf(reason) }));
  return (
    <Panel title="Rejects by reason" aside="as read by this gateway">
      <CountBars bars={bars} />
    </Panel>
  );
}

export function RecentRejects(): ReactNode {
  const { clock } = useSession();
  const [reason, setReason] = useState(FILTERS[0][0]);
  const { data, error } = useQuery({
    queryKey: ["rejects", reason],
    queryFn: () => body(api.GET("/api/v1/rejects", { params: { query: { reason, limit: 20 } } })),
    refetchInterval: 5000,
  });
  const { shown: rejects, handlers } = usePausedList(data?.rejects);
  return (
    <Panel
      wide
      title="Recent rejects"
      aside={<Select label="Reason" options={FILTERS} value={reason} onChange={setReason} />}
    >
      <Problem error={error} />
      {rejects?.length ? (
        <div className="rejects" {...handlers}>
          {rejects.map((reject, index) => (
            <details key={`${reject.origin} ${reject.rejected_at_ms} ${reject.origin.includes("@") ? "" : index}`}>
              <summary>
                <time className="muted">{clock.time(reject.rejected_at_ms)}</time>
                <span>{nameOf(reject.reason)}</span>
                <TaxiId id={reject.taxi_id ?? "–"} />
                <span className="muted detail">{reject.detail}</span>
              </summary>
              <p className="muted">
                {reject.detail} · {number(reject.original_size)} bytes from {reject.origin}
              </p>
              <pre>{reject.original}</pre>
            </details>
          ))}
        </div>
      ) : (
        <p className="empty">{rejects && "No rejects match."}</p>
      )}
    </Panel>
  );
}
