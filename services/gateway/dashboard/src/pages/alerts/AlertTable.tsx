import { useState, type ReactNode } from "react";
import { api } from "../../api/client";
import { useHistory } from "../../queries/history";
import { coordinates } from "../../lib/format";
import { AlertIcon, AlertTitle, hasPosition, kindOf, type AlertType } from "../../ui/alerts";
import { Panel, TaxiId } from "../../ui/blocks";
import { Problem } from "../../ui/controls";
import { usePausedList } from "../../ui/usePausedList";
import { showAlert } from "../map/links";

interface Props {
  taxiId: string | null;
  type: AlertType | undefined;
  /** Controls for the panel's head. */
  children: ReactNode;
}

const PAGE_LENGTH = 50;

export function AlertTable({ taxiId, type, children }: Props): ReactNode {
  /** The cursors of the pages up to this one. Removing the last cursor goes back one page. */
  const [cursors, setCursors] = useState<string[]>([]);
  const cursor = cursors.at(-1);
  const { data, error, isPlaceholderData } = useHistory(["alerts", type, cursor], taxiId, (span, signal) =>
    api.GET("/api/v1/alerts", {
      params: { query: { ...span, taxi_id: taxiId ?? undefined, type, cursor, limit: PAGE_LENGTH } },
      signal,
    }),
  );
  const { shown: alerts, handlers } = usePausedList(data?.alerts);
  const next = isPlaceholderData ? null : data?.next_cursor;

  return (
    <Panel wide title="History" aside={children}>
      <Problem error={error} />
      {alerts?.length ? (
        <table className="table alert-table" {...handlers}>
          <thead>
            <tr>
              <th>Time</th>
              <th>Taxi</th>
              <th>Type</th>
              <th className="figure">Measured</th>
              <th className="figure wide-only">Position</th>
            </tr>
          </thead>
          <tbody>
            {alerts.map((alert) => (
              <tr key={alert.id} onClick={() => showAlert(alert)}>
                <td>
                  {/* The row takes the click. The button is there for the keyboard. */}
                  <button type="button" title="Show on the map">
                    <span className="muted wide-only">{alert.timestamp.slice(0, 5)}</span>
                    <span className="muted">{alert.timestamp.slice(5, 10)}</span> {alert.timestamp.slice(11)}
                  </button>
                </td>
                <td>
                  <TaxiId id={alert.taxi_id} />
                </td>
                <td>
                  <AlertIcon alert={alert} />{" "}
                  <span className="kind">
                    <AlertTitle alert={alert} />
                  </span>
                </td>
                <td className="figure">{kindOf(alert).measure(alert)}</td>
                <td className="figure muted wide-only">{hasPosition(alert) && coordinates(alert)}</td>
              </tr>
            ))}
          </tbody>
        </table>
      ) : (
        <p className="empty">{alerts && "No alerts match."}</p>
      )}
      <div className="pager">
        <span className="muted">Page {cursors.length + 1}</span>
        <button type="button" className="button" disabled={!cursor} onClick={() => setCursors(cursors.slice(0, -1))}>
          Newer
        </button>
        <button
          type="button"
          className="button"
          disabled={!next}
          onClick={() => setCursors(next ? [...cursors, next] : cursors)}
        >
          Older
        </button>
      </div>
    </Panel>
  );
}
