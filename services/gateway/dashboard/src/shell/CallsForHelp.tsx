import { X } from "lucide-react";
import type { ReactNode } from "react";
import { useSignal } from "../lib/signal";
import { useSession } from "../live/session";
import { showAlert } from "../pages/map/links";
import { AlertIcon, kindOf } from "../ui/alerts";
import { TaxiId } from "../ui/blocks";
import { IconButton } from "../ui/controls";

/** Shows each SOS on every page until it is dismissed, because other alerts soon push it out of the latest alerts. */
export function CallsForHelp(): ReactNode {
  const { feed } = useSession();
  const calls = useSignal(feed.callsForHelp);
  if (calls.length === 0) return null;
  return (
    <div className="calls-for-help panel floating" role="alert" aria-label="Calls for help">
      {calls.map((call) => (
        <div key={call.id}>
          <button type="button" title="Show on the map" onClick={() => showAlert(call)}>
            <AlertIcon alert={call} />
            <strong>SOS</strong>
            <TaxiId id={call.taxi_id} />
            <time>{call.timestamp.slice(5)}</time>
            <span className="muted">{kindOf(call).measure(call)}</span>
          </button>
          <IconButton label="Dismiss" Icon={X} onClick={() => feed.dismiss(call)} />
        </div>
      ))}
    </div>
  );
}
