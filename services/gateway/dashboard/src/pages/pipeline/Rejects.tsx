import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { api, body } from "../../api/client";
import { number } from "../../lib/format";
import { useSession } from "../../live/session";
import { Panel, CountBars, TaxiId, type CountBar } from "../../ui/blocks";
import { Problem } from "../../ui/controls";
import { usePausedList } from "../../ui/usePausedList";

const REASONS: Partial<Record<string, string>> = {
  undecodable: "Undecodable",
  out_of_range: "Bad coordinate",
  null_island: "At 0°, 0°",
  future: "In the future",
  late: "Late",
  poison: "Kept failing",
};

const nameOf = (reason: string): string => REASONS[reason] ?? reason;

export function RejectReasons({ counts = {} }: { counts: Record<string, number> | undefined }): ReactNode {
  const bars = Object.entries(counts).map(([reason, count]): CountBar => ({
    label: nameOf(reason),
    count,
    colour: reason === "late" ? "late" : "speed",
  }));
  return (
    <Panel title="Rejects by reason" aside="as read by this gateway">
      <CountBars bars={bars} />
    </Panel>
  );
}

export function RecentRejects(): ReactNode {
  const { clock } = useSession();
  const { data, error } = useQuery({
    queryKey: ["rejects"],
    queryFn: () => body(api.GET("/api/v1/rejects", { params: { query: { limit: 20 } } })),
    refetchInterval: 5000,
  });
  const { shown: rejects, handlers } = usePausedList(data?.rejects);
  return (
    <Panel wide title="Recent rejects">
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
        <p className="empty">{rejects && "Nothing has been rejected."}</p>
      )}
    </Panel>
  );
}
