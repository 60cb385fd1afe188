import { useQuery } from "@tanstack/react-query";
import { createContext, use, useSyncExternalStore } from "react";
import { api, body } from "../api/client";
import type { Config, Run, Taxi } from "../api/types";
import type { Clock } from "../lib/format";
import type { Feed } from "./feed";

/** The state that every page can use once the gateway has accepted the user. */
export interface Session {
  config: Config;
  clock: Clock;
  feed: Feed;
}

export const SessionContext = createContext<Session | null>(null);

export function useSession(): Session {
  const session = use(SessionContext);
  if (!session) throw new Error("useSession needs a SessionContext above it");
  return session;
}

/** Returns whether there is a range and a geofence. A centre that was taken from the fixes has neither. */
export function hasCircles(config: Config): boolean {
  return config.place.source !== "data";
}

/** Returns a taxi's newest state. The component renders again only when that taxi changes. */
export function useTaxi(id: string): Taxi | undefined {
  const { fleet } = useSession().feed;
  return useSyncExternalStore(fleet.revision.subscribe, () => fleet.taxis.get(id)?.taxi);
}

/** Returns whether the first snapshot and totals have arrived. Relative time ranges need their event time. */
export function useCaughtUp(): boolean {
  const { totals } = useSession().feed;
  return useSyncExternalStore(totals.subscribe, () => totals.get() !== null);
}

/** Returns the newest replay or simulation. */
export function useRun(): Run | null {
  const { data } = useQuery({ queryKey: ["run"], queryFn: () => body(api.GET("/api/v1/run")), refetchInterval: 5000 });
  return data?.run ?? null;
}
