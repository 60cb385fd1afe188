import { Keyboard, LogOut, Moon, Sun } from "lucide-react";
import { useRef, type ReactNode } from "react";
import { switchToken, token } from "../api/client";
import { useKeys } from "../lib/keys";
import { navigate, href } from "../lib/route";
import { useSignal } from "../lib/signal";
import { theme, toggleTheme } from "../lib/theme";
import type { Connection } from "../live/feed";
import { useRun, useSession } from "../live/session";
import { showTaxi } from "../pages/map/links";
import { IconButton } from "../ui/controls";
import { TaxiSearch } from "../ui/TaxiSearch";
import { PAGES, type Page } from "./pages";
import { Shortcuts } from "./Shortcuts";

export function Header({ current }: { current: Page }): ReactNode {
  const search = useRef<HTMLInputElement>(null);
  const shortcuts = useRef<HTMLDialogElement>(null);
  const dark = useSignal(theme) === "dark";
  const signedIn = useSignal(token) !== null;
  useKeys({
    ...Object.fromEntries(PAGES.map((page, index) => [String(index + 1), () => navigate(page.name)])),
    "/": () => search.current?.focus(),
    "?": () => shortcuts.current?.showModal(),
    t: toggleTheme,
  });

  return (
    <header className="header">
      <title>{`${current.title} · Taxiflow`}</title>
      <a className="brand" href="#/map" aria-label="Taxiflow">
        <img src="./icon.svg" alt="" width={24} height={24} />
        <span>Taxiflow</span>
      </a>
      <nav aria-label="Pages">
        {PAGES.map((page) => (
          <a key={page.name} href={href(page.name)} aria-current={page === current ? "page" : undefined}>
            <page.Icon aria-hidden />
            {page.title}
          </a>
        ))}
      </nav>
      <TaxiSearch ref={search} label="Find a taxi" hint="/" onChoose={(id) => showTaxi(id, { follow: true })} />
      <FleetTime />
      <ConnectionState />
      <div className="header-actions">
        <IconButton label={dark ? "Light theme" : "Dark theme"} Icon={dark ? Sun : Moon} onClick={toggleTheme} />
        <IconButton
          className="wide-only"
          label="Keyboard shortcuts"
          Icon={Keyboard}
          onClick={() => shortcuts.current?.showModal()}
        />
        {signedIn && <IconButton label="Sign out" Icon={LogOut} onClick={() => switchToken(null)} />}
      </div>
      <Shortcuts ref={shortcuts} />
    </header>
  );
}

/** Shows the time of the newest fix, which in a replay is in the past. */
function FleetTime(): ReactNode {
  const { feed, clock } = useSession();
  const ms = useSignal(feed.totals)?.event_time_ms;
  const run = useRun();
  if (!ms) return null;
  return (
    <p className="fleet-time" title={`Time of the newest fix, in ${clock.timeZone}`}>
      {run?.total_fixes && (
        <span className="badge">
          {run.finished ? "Replay finished" : `Replay ${run.speed === "max" ? "at full speed" : `${run.speed}×`}`}
        </span>
      )}
      <span>{clock.date(ms)}</span> <strong>{clock.time(ms)}</strong>
    </p>
  );
}

const CONNECTION: Record<Connection, string> = { connecting: "Connecting", live: "Live", reconnecting: "Reconnecting" };

function ConnectionState(): ReactNode {
  const connection = useSignal(useSession().feed.connection);
  return (
    <p className="connection" data-state={connection} role="status" aria-label="Connection">
      {CONNECTION[connection]}
    </p>
  );
}
