import { useQuery } from "@tanstack/react-query";
import { History, X } from "lucide-react";
import type { ReactNode } from "react";
import { api, body } from "../../api/client";
import { parseFixed, rangeQuery } from "../../api/range";
import { updateParams, useParam } from "../../lib/route";
import { useSession } from "../../live/session";
import { Pin } from "../../map/Pin";
import { AlertIcon, AlertTitle, hasPosition, kindOf } from "../../ui/alerts";
import { IconButton } from "../../ui/controls";
import { alertKey, startPlayback } from "./links";

const AROUND_MS = 15 * 60_000;

/** Marks where the taxi raised the alert whose time is the `alert` parameter. */
export function AlertPin({ taxiId }: { taxiId: string }): ReactNode {
  const { clock } = useSession();
  const param = useParam("alert");
  const moment = parseFixed(param && `${param},${param}`);
  const ms = moment?.from ?? 0;
  const { data: alerts = [] } = useQuery({
    queryKey: alertKey(taxiId, ms),
    enabled: moment !== null,
    staleTime: "static",
    queryFn: async () => {
      const query = { taxi_id: taxiId, ...rangeQuery({ kind: "fixed", from: ms, to: ms }, null) };
      return (await body(api.GET("/api/v1/alerts", { params: { query } }))).alerts;
    },
  });
  const first = alerts.find(hasPosition);
  if (!first) return null;
  return (
    <Pin at={first} anchor="top" level={2}>
      <div className="alert-pin panel floating" role="group" aria-label="Alert on the map">
        <AlertIcon alert={first} />
        <div>
          {alerts.map((alert) => (
            <strong key={alert.id}>
              <AlertTitle alert={alert} />
              {kindOf(alert).measure(alert) && ` · ${kindOf(alert).measure(alert)}`}
            </strong>
          ))}
          <time>{clock.dateTime(ms)}</time>
        </div>
        <IconButton
          label="Play back this moment"
          Icon={History}
          onClick={() => startPlayback(ms - AROUND_MS, ms + AROUND_MS)}
        />
        <IconButton label="Hide this alert" Icon={X} onClick={() => updateParams({ alert: null })} />
      </div>
    </Pin>
  );
}
