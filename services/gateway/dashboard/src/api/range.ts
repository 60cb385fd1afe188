import { route, parseNumbers } from "../lib/route";
import { useSignal } from "../lib/signal";

/** A range of event time: all of it, the last seconds before the newest data, or fixed bounds in milliseconds. */
export type Range = { kind: "all" } | { kind: "last"; seconds: number } | { kind: "fixed"; from: number; to: number };

/** JavaScript cannot represent dates much later than this. */
const LAST_MS = 8e15;

export function parseFixed(text: string | null): Extract<Range, { kind: "fixed" }> | null {
  const [from, to] = parseNumbers(text, 2) ?? [];
  return from !== undefined && to !== undefined && from >= 0 && from <= to && to < LAST_MS
    ? { kind: "fixed", from, to }
    : null;
}

/** Returns the page's `range` parameter, which is `3600` for the last hour, or `from,to`. */
export function useRange(): Range {
  const text = useSignal(route).params.get("range");
  const [seconds = 0] = parseNumbers(text, 1) ?? [];
  return parseFixed(text) ?? (seconds > 0 ? { kind: "last", seconds } : { kind: "all" });
}

/** Converts a range to the API's `from` and `to`. A relative range ends at the newest data, which may be years old. */
export function rangeQuery(range: Range, newestMs: number | null | undefined): { from?: string; to?: string } {
  const iso = (ms: number): string => new Date(Math.max(0, ms)).toISOString();
  if (range.kind === "fixed") return { from: iso(range.from), to: iso(range.to) };
  if (range.kind === "all" || !newestMs) return {};
  return { from: iso(newestMs - range.seconds * 1000), to: iso(newestMs) };
}
