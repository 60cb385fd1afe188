// The connection to `/api/v1/live`. It reconnects without limit, and then asks for the alerts that it missed.
import { gateway, queries, token } from "../api/client";
import type { Alert, ClientMessage, ServerMessage, Totals } from "../api/types";
import { Signal } from "../lib/signal";
import { Fleet } from "./fleet";

export type Connection = "connecting" | "live" | "reconnecting";

const FEED_LENGTH = 50;
/** Updates per second. Markers are animated between updates, so a higher rate would not look any smoother. */
const RATE = { visible: 2, hidden: 0.1 };
/** The gateway sends a heartbeat every five seconds, so a socket that is silent for this long counts as broken. */
const SILENCE_MS = 20_000;
const RETRY_MS = { first: 500, longest: 5000 };

export class Feed {
  readonly fleet = new Fleet(!matchMedia("(prefers-reduced-motion: reduce)").matches);
  readonly connection = new Signal<Connection>("connecting");
  readonly totals = new Signal<Totals | null>(null);
  /** The latest alerts, newest first. */
  readonly alerts = new Signal<readonly Alert[]>([]);
  /** The latest calls for help that have not been dismissed, newest first. */
  readonly callsForHelp = new Signal<readonly Alert[]>([]);

  #socket: WebSocket | null = null;
  #timer = 0;
  #failures = 0;
  #alertCursor: string | null = null;
  #inSnapshot = new Set<string>();

  /** Connects, and returns the function that disconnects. */
  start(): () => void {
    const adaptRate = (): void => this.#send({ type: "subscribe", max_rate: rate() });
    document.addEventListener("visibilitychange", adaptRate);
    this.#connect();
    return () => {
      document.removeEventListener("visibilitychange", adaptRate);
      this.#close();
    };
  }

  dismiss(call: Alert): void {
    this.callsForHelp.set(this.callsForHelp.get().filter((each) => each.id !== call.id));
  }

  #connect(): void {
    const url = new URL("api/v1/live", gateway);
    url.protocol = url.protocol.replace("http", "ws");
    url.searchParams.set("max_rate", String(rate()));
    const secret = token.get();
    if (secret) url.searchParams.set("token", secret);
    if (this.#alertCursor) url.searchParams.set("alerts_after", this.#alertCursor);

    this.#socket = new WebSocket(url);
    this.#socket.onclose = () => this.#retry();
    this.#socket.onmessage = (event: MessageEvent<string>) => {
      this.#after(SILENCE_MS, () => this.#retry());
      this.#receive(JSON.parse(event.data) as ServerMessage);
    };
    this.#after(SILENCE_MS, () => this.#retry());
  }

  #retry(): void {
    this.#close();
    this.connection.set("reconnecting");
    // The random factor keeps dashboards that lost the same gateway from all reconnecting at the same moment.
    const waitMs = Math.min(RETRY_MS.longest, RETRY_MS.first * 2 ** this.#failures) * (0.5 + Math.random() / 2);
    this.#failures += 1;
    this.#after(waitMs, () => {
      // A browser does not tell why a socket was refused. This HTTP request gets the status, which opens the token
      // prompt if the token was the reason.
      void queries.invalidateQueries({ queryKey: ["config"] });
      this.#connect();
    });
  }

  #close(): void {
    clearTimeout(this.#timer);
    if (!this.#socket) return;
    this.#socket.onclose = null;
    this.#socket.onmessage = null;
    this.#socket.close();
    this.#socket = null;
  }

  /** Replaces the pending timer. The silence timeout and the next attempt share it, as they never overlap. */
  #after(ms: number, action: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = window.setTimeout(action, ms);
  }

  #send(message: ClientMessage): void {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  #receive(message: ServerMessage): void {
    switch (message.type) {
      case "snapshot":
        if (message.first) this.#inSnapshot.clear();
        for (const taxi of message.taxis) this.#inSnapshot.add(taxi.taxi_id);
        this.fleet.update(message.taxis, performance.now());
        if (message.last) this.#finishSnapshot();
        break;
      case "taxis":
        this.fleet.update(message.taxis, performance.now());
        this.fleet.remove(message.removed);
        this.fleet.publishSoon();
        break;
      case "alerts":
        this.#alertCursor = message.cursor;
        addAlerts(this.alerts, message.alerts);
        addAlerts(
          this.callsForHelp,
          message.alerts.filter((alert) => alert.alert_type === "SOS"),
        );
        break;
      case "fleet":
        this.totals.set(message.fleet);
        break;
      case "error":
        console.error(`The live feed refused a message: ${message.detail}`);
        break;
      case "heartbeat":
        break;
    }
  }

  #finishSnapshot(): void {
    this.fleet.keepOnly(this.#inSnapshot);
    this.fleet.publish();
    if (this.connection.get() === "reconnecting") void queries.invalidateQueries();
    this.#failures = 0;
    this.connection.set("live");
  }
}

function addAlerts(list: Signal<readonly Alert[]>, alerts: readonly Alert[]): void {
  if (alerts.length === 0) return;
  const newest = alerts.toSorted((a, b) => b.timestamp_ms - a.timestamp_ms).slice(0, FEED_LENGTH);
  // Duplicates are removed, because a second replay of the same data repeats the alert ids.
  const byId = new Map([...newest, ...list.get()].map((alert) => [alert.id, alert]));
  list.set([...byId.values()].slice(0, FEED_LENGTH));
}

function rate(): number {
  return document.hidden ? RATE.hidden : RATE.visible;
}
