import { useQuery } from "@tanstack/react-query";
import { useEffect, useMemo, useState, type ReactNode } from "react";
import { api, body, refusal } from "../api/client";
import type { Config } from "../api/types";
import { Clock } from "../lib/format";
import { route } from "../lib/route";
import { useSignal } from "../lib/signal";
import { Feed } from "../live/feed";
import { SessionContext } from "../live/session";
import { Boundary } from "../ui/Boundary";
import { Header } from "./Header";
import { PAGES } from "./pages";
import { TokenPrompt } from "./TokenPrompt";

export function App(): ReactNode {
  const refused = useSignal(refusal);
  const [failure, setFailure] = useState<string | null>(null);
  const { data: config, error } = useQuery({
    queryKey: ["config"],
    queryFn: () => body(api.GET("/api/v1/config")),
    enabled: !refused,
    refetchInterval: ({ state }) => (state.data ? false : 2000),
  });
  // The query forgets its error while it tries again.
  if (error && error.message !== failure) setFailure(error.message);

  if (refused) return <TokenPrompt status={refused} />;
  if (config) return <Dashboard config={config} />;
  return (
    <main className="gate">
      <p role="status">{failure ? `${failure} Trying again…` : "Connecting…"}</p>
    </main>
  );
}

function Dashboard({ config }: { config: Config }): ReactNode {
  const [feed] = useState(() => new Feed());
  const session = useMemo(() => ({ config, feed, clock: new Clock(config.timezone) }), [config, feed]);
  useEffect(() => feed.start(), [feed]);

  const { page: name } = useSignal(route);
  const page = PAGES.find((candidate) => candidate.name === name) ?? PAGES[0];
  return (
    <SessionContext value={session}>
      <Header current={page} />
      <Boundary key={page.name} what="This page">
        <page.Content />
      </Boundary>
    </SessionContext>
  );
}
