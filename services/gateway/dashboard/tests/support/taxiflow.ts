import { expect } from "@playwright/test";
import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";

const BINARY =
  process.env.DASHBOARD_TEST_BINARY ?? resolve(import.meta.dirname, "../../../../../target/debug/taxiflow");

/** The sweep is frequent, because a taxi's last leg counts only then. */
const DEFAULT_SETTINGS = { GATEWAY__BASE_MAP: "off", PROCESSOR__SWEEP_INTERVAL: "200ms" };
/** Under these rules, two fixes are enough for an exact speed and distance, and raise their alert at once. */
export const CLASSIC: Options = { settings: { RULES__PROFILE: "classic" } };

export interface Options {
  /** The arguments of `taxiflow run`. By default it runs without a replay or a simulation. */
  input?: string[];
  /** Settings, as `SECTION__KEY`. They replace those of `DEFAULT_SETTINGS`, and `undefined` removes one. */
  settings?: Record<string, string | undefined>;
  /** The token that this class sends with its own requests. */
  token?: string;
}

export interface Fix {
  taxi_id: string;
  timestamp_ms: number;
  latitude: number;
  longitude: number;
  trip_status?: "active" | "end";
  speed?: number;
  heading?: number;
  accuracy?: number;
  valid?: boolean;
  ignition?: boolean;
  hired?: boolean;
  battery?: number;
}

/** The real `taxiflow` command, on a free loopback port. */
export class Taxiflow {
  url = "";
  log = "";
  #process: ChildProcess | null = null;
  #options: Options = {};

  /** Starts the process and waits until it is ready. After a `kill`, it uses the same port again. */
  async start(options: Options = {}): Promise<void> {
    this.#options = options;
    const { input = ["--simulate", "0"], settings = {} } = options;
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("TAXIFLOW_"));
    const own = Object.entries({ ...DEFAULT_SETTINGS, ...settings }).map(
      ([name, value]) => [`TAXIFLOW_${name}`, value] as const,
    );
    const listen = this.url ? new URL(this.url).host : "127.0.0.1:0";
    const child = spawn(BINARY, ["run", ...input, "--listen", listen], {
      env: Object.fromEntries([...inherited, ...own]),
    });
    this.#process = child;
    this.url = await new Promise<string>((resolve, reject) => {
      for (const stream of [child.stdout, child.stderr]) {
        stream.on("data", (chunk: Buffer) => {
          this.log += chunk.toString();
          const address = /http:\/\/127\.0\.0\.1:[1-9]\d*/.exec(chunk.toString());
          if (address) resolve(address[0]);
        });
      }
      child.on("error", (error) =>
        reject(new Error(`Build ${BINARY}, or set DASHBOARD_TEST_BINARY.`, { cause: error })),
      );
      child.on("exit", () => reject(new Error(`taxiflow stopped:\n${this.log}`)));
    });
    await expect.poll(async () => (await fetch(`${this.url}/readyz`)).status).toBe(200);
  }

  async kill(): Promise<void> {
    const child = this.#process;
    if (!child?.pid || child.exitCode !== null || child.signalCode !== null) return;
    child.kill("SIGKILL");
    await once(child, "exit");
  }

  /** Sends fixes as a device would. */
  async send(...fixes: Fix[]): Promise<void> {
    await this.post("positions", fixes);
  }

  /** Sends the query of a phone's report. */
  async phone(query: string): Promise<void> {
    const response = await fetch(`${this.url}/osmand?${query}`);
    expect(response.ok, await response.text()).toBe(true);
  }

  async post(route: string, content: unknown): Promise<void> {
    const response = await this.#fetch(route, { method: "POST", body: JSON.stringify(content) });
    expect(response.ok, await response.text()).toBe(true);
  }

  /** Waits until the field `list` in a route's response has `count` items. */
  async stored(route: string, list: string, count: number): Promise<void> {
    const read = async () => (await this.get<Record<string, unknown[] | undefined>>(route))[list]?.length;
    await expect.poll(read).toBe(count);
  }

  async get<T>(route: string): Promise<T> {
    return (await (await this.#fetch(route)).json()) as T;
  }

  #fetch(route: string, init: RequestInit = {}): Promise<Response> {
    const { token } = this.#options;
    const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
    return fetch(`${this.url}/api/v1/${route}`, { ...init, headers });
  }
}

export const CENTRE = { latitude: 39.9163, longitude: 116.3972 };
/** 2024-05-01 09:00:00 in Beijing. The time is long past, as in a replay. */
export const START_MS = Date.UTC(2024, 4, 1, 1);
const KM_PER_DEGREE = (6371 * Math.PI) / 180;

/** Returns a fix some minutes after the start, and some kilometres north and east of the centre. */
export function fix(taxi_id: string, minute: number, northKm: number, eastKm = 0): Fix {
  return {
    taxi_id,
    timestamp_ms: START_MS + minute * 60_000,
    latitude: CENTRE.latitude + northKm / KM_PER_DEGREE,
    longitude: CENTRE.longitude + eastKm / KM_PER_DEGREE / Math.cos((CENTRE.latitude * Math.PI) / 180),
  };
}

/** Returns a drive due north with one fix per minute. A step of 0.5 km is 30 km/h. */
export function drive(taxi_id: string, northKm: number[], eastKm = 0): Fix[] {
  return northKm.map((km, minute) => fix(taxi_id, minute, km, eastKm));
}
