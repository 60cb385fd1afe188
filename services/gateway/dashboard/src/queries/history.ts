import { keepPreviousData, useQuery, type UseQueryResult } from "@tanstack/react-query";
import { useCaughtUp, useSession } from "../live/session";
import { api, body, type ApiResult } from "../api/client";
import { rangeQuery, useRange } from "../api/range";
import type { AlertTotals, Pipeline } from "../api/types";

export type Span = ReturnType<typeof rangeQuery>;

const REFRESH_MS = 10_000;
const DAY_MS = 86_400_000;

/**
 * Returns a function that computes the page's time range when it is called. A relative range ends at the taxi's newest
 * fix, or at the fleet's newest fix if there is no such taxi. It also includes a call for help soon after that fix.
 */
export function useSpan(taxiId: string | null): () => Span {
  const { fleet, totals, alerts } = useSession().feed;
  const range = useRange();
  return () => {
    const fixMs = (taxiId ? fleet.taxis.get(taxiId)?.taxi.timestamp_ms : null) ?? totals.get()?.event_time_ms;
    if (!fixMs) return rangeQuery(range, null);
    const callsMs = alerts
      .get()
      .filter((alert) => alert.alert_type === "SOS" && (!taxiId || alert.taxi_id === taxiId))
      .map((call) => call.timestamp_ms);
    return rangeQuery(range, Math.max(fixMs, ...callsMs.filter((ms) => ms < fixMs + DAY_MS)));
  };
}

/**
 * Queries history for the page's time range, and repeats the query regularly. `key` must hold every other value that
 * the request depends on.
 */
export function useHistory<T>(
  key: unknown[],
  taxiId: string | null,
  request: (span: Span, signal: AbortSignal) => Promise<ApiResult<T>>,
): UseQueryResult<T> {
  const range = useRange();
  const span = useSpan(taxiId);
  return useQuery({
    queryKey: [...key, taxiId, range],
    queryFn: ({ signal }) => body(request(span(), signal)),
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
