import { keepPreviousData, useQuery, type UseQueryResult } from "@tanstack/react-query";
import { useCaughtUp, useSession } from "../live/session";
import { api, body, type Answer } from "./client";
import { rangeQuery, useRange } from "./range";
import type { AlertTotals, Pipeline } from "./types";

export type Span = ReturnType<typeof rangeQuery>;

const REFRESH_MS = 10_000;

/** A function that gives the page's time range as of now, counted back from a taxi's newest fix or the fleet's. */
export function useSpan(taxiId: string | null): () => Span {
  const { fleet, totals } = useSession().feed;
  const range = useRange();
  return () =>
    rangeQuery(range, (taxiId ? fleet.taxis.get(taxiId)?.taxi.timestamp_ms : null) ?? totals.get()?.event_time_ms);
}

/** Asks history about the page's time range, and keeps the answer fresh. `key` names all else that it depends on. */
export function useHistory<T>(
  key: unknown[],
  taxiId: string | null,
  ask: (span: Span, signal: AbortSignal) => Promise<Answer<T>>,
): UseQueryResult<T> {
  const range = useRange();
  const span = useSpan(taxiId);
  return useQuery({
    queryKey: [...key, taxiId, range],
    queryFn: ({ signal }) => body(ask(span(), signal)),
    enabled: useCaughtUp() || range.kind !== "last",
    refetchInterval: REFRESH_MS,
    placeholderData: keepPreviousData,
  });
}

export function useAlertTotals(taxiId: string | null): UseQueryResult<AlertTotals> {
  return useHistory(["alert-totals"], taxiId, (span, signal) =>
    api.GET("/api/v1/alerts/totals", { params: { query: { ...span, taxi_id: taxiId ?? undefined } }, signal }),
  );
}

export function usePipeline(): UseQueryResult<Pipeline> {
  return useQuery({ queryKey: ["pipeline"], queryFn: () => body(api.GET("/api/v1/pipeline")), refetchInterval: 2000 });
}
