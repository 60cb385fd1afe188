import { useEffect, useSyncExternalStore, type ReactNode } from "react";
import { queries } from "../../api/client";
import { useSignal } from "../../lib/signal";
import { useSession } from "../../live/session";

const ASK_AGAIN_MS = 2000;

/** Says why the map is empty, stale, or not where it was expected. */
export function Notice({ farFromCentre }: { farFromCentre: boolean }): ReactNode {
  const { feed, config } = useSession();
  const state = useSignal(feed.connection);
  const empty = useSyncExternalStore(feed.fleet.revision.subscribe, () => feed.fleet.taxis.size === 0);
  let text: ReactNode = null;
  if (state === "reconnecting") text = "No connection to the gateway. These are the last known positions.";
  else if (state === "live" && empty) text = "No taxis yet. Each appears with its first fix.";
  else if (farFromCentre && config.place.is_final) text = <SuggestedSettings />;
  return text && <p className="map-notice panel floating">{text}</p>;
}

/** Names the settings for the place where the fleet is, which the gateway works out once it has the taxis. */
function SuggestedSettings(): ReactNode {
  const { suggestion } = useSession().config.place;
  useEffect(() => {
    if (suggestion) return;
    const timer = window.setInterval(() => void queries.invalidateQueries({ queryKey: ["config"] }), ASK_AGAIN_MS);
    return () => clearInterval(timer);
  }, [suggestion]);

  if (!suggestion) return "The fleet is far from the configured centre.";
  const settings = [
    `timezone = "${suggestion.timezone}"`,
    `rules.centre_lat = ${suggestion.latitude}`,
    `rules.centre_lon = ${suggestion.longitude}`,
  ];
  return (
    <>
      The fleet is far from the configured centre. Give every service these settings:
      <code className="suggested-settings">{settings.join("\n")}</code>
    </>
  );
}
