import { memo, type ReactNode } from "react";
import type { Alert } from "../../api/types";
import { href, useParam } from "../../lib/route";
import { useSignal } from "../../lib/signal";
import { useSession } from "../../live/session";
import { AlertIcon, AlertTitle, kindOf } from "../../ui/alerts";
import { TaxiId } from "../../ui/blocks";
import { usePausedList } from "../../ui/usePausedList";
import { showAlert } from "./links";

export function AlertFeed(): ReactNode {
  const { shown: alerts, paused, handlers } = usePausedList(useSignal(useSession().feed.alerts));
  const taxiId = useParam("taxi");
  const time = useParam("alert");
  return (
    <section className="feed" aria-label="Latest alerts">
      <div className="panel-head">
        <h2>Latest alerts</h2>
        {paused && <span className="badge">Paused</span>}
        <a className="aside" href={href("alerts", { taxi: null })}>
          History
        </a>
      </div>
      {alerts.length === 0 ? (
        <p className="empty">No alerts so far.</p>
      ) : (
        <ol {...handlers}>
          {alerts.map((alert) => (
            <Row
              key={alert.id}
              alert={alert}
              current={alert.taxi_id === taxiId && String(alert.timestamp_ms) === time}
            />
          ))}
        </ol>
      )}
    </section>
  );
}

const Row = memo(function Row({ alert, current }: { alert: Alert; current: boolean }) {
  const { measure } = kindOf(alert);
  return (
    <li>
      <button type="button" aria-current={current} onClick={() => showAlert(alert)}>
        <AlertIcon alert={alert} />
        <TaxiId id={alert.taxi_id} />
        <time>{alert.timestamp.slice(-8)}</time>
        <span className="muted">
          <AlertTitle alert={alert} />
        </span>
        <span className="measure">{measure(alert)}</span>
      </button>
    </li>
  );
});
