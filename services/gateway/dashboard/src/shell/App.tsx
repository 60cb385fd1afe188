import { useQuery } from "@tanstack/react-query";
import { useEffect, useMemo, useState, type ReactNode } from "react";
import { api, body, tokenPromptReason } from "../api/client";
import type { Config } from "../api/types";
import { Clock } from "../lib/format";
import { route } from "../lib/route";
import { useSignal } from "../lib/signal";
import { Feed } from "../live/feed";
import { SessionContext } from "../live/session";
import { ErrorBoundary } from "../ui/ErrorBoundary";
import { CallsForHelp } from "./CallsForHelp";
import { Header } from "./Header";
import { PAGES } from "./pages";
import { TokenPrompt } from "./TokenPrompt";

export function App(): ReactNode {
  const promptReason = useSignal(tokenPromptReason);
  const [failure, setFailure] = useState<string | null>(null);
  const { data: config, error } = useQuery({
    queryKey: ["config"],
    queryFn: () => body(api.GET("/api/v1/config")),
    enabled: !promptReason,
    // The first fixes can move the centre and the time zone.
    refetchInterval: ({ state }) => (state.data?.place.is_final ? false : 1000),
  });
  // The message is kept in state, because the query clears its error during each new attempt.
  if (error && error.message !== failure) setFailure(error.message);

  if (promptReason) return <TokenPrompt status={promptReason} />;
  if (config) return <Dashboard config={config} />;
  return (
    <main className="start-screen">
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
      <ErrorBoundary key={page.name} what="This page">
        <page.Content />
      </ErrorBoundary>
      <CallsForHelp />
    </SessionContext>
  );
}
