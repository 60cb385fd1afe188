import { X } from "lucide-react";
import { useState, type ReactNode } from "react";
import { useRange } from "../api/range";
import { updateParams, navigate, route, useParam } from "../lib/route";
import { useSession } from "../live/session";
import { TaxiId } from "./blocks";
import { Choice, IconButton } from "./controls";
import { TaxiSearch } from "./TaxiSearch";

/** Narrows a page to one taxi, through its `taxi` parameter. */
export function TaxiFilter(): ReactNode {
  const id = useParam("taxi");
  const choose = (taxi: string | null): void => navigate(route.get().page, { taxi });
  if (!id) return <TaxiSearch label="Only one taxi" onChoose={choose} />;
  return (
    <span className="button chosen">
      Taxi <TaxiId id={id} />
      <IconButton label="All taxis" Icon={X} onClick={() => choose(null)} />
    </span>
  );
}

const SPANS = [
  ["900", "15 min"],
  ["3600", "1 h"],
  ["21600", "6 h"],
  ["86400", "24 h"],
  [null, "All"],
] as const;

/** Sets a page's time range through its `range` parameter. `shown` is the range in the gateway's response. */
export function RangeFilter({ shown }: { shown?: { from_ms: number; to_ms: number } }): ReactNode {
  const range = useRange();
  const from = range.kind === "fixed" ? range.from : shown?.from_ms;
  const to = range.kind === "fixed" ? range.to : shown?.to_ms;
  return (
    <>
      <Choice<string | null>
        label="Time range"
        options={SPANS}
        value={useParam("range")}
        onChange={(value) => updateParams({ range: value })}
      />
      {from && to ? <TimeFields from={from} to={to} onChange={zoomRange} /> : null}
    </>
  );
}

export function zoomRange(from: number, to: number): void {
  navigate(route.get().page, { range: `${Math.round(from)},${Math.round(to)}` });
}

const MINUTE_MS = 60_000;

export function TimeFields({
  from,
  to,
  onChange,
}: {
  from: number;
  to: number;
  onChange: (from: number, to: number) => void;
}): ReactNode {
  return (
    <span className="time-fields">
      <TimeField label="From" ms={from} onChange={(ms) => onChange(ms, Math.max(to, ms + MINUTE_MS))} />
      <span aria-hidden>–</span>
      <TimeField label="To" ms={to} onChange={(ms) => onChange(Math.min(from, ms - MINUTE_MS), ms)} />
    </span>
  );
}

/** A time field that reports its value on blur or on Enter, so that a half-typed year does not start a query. */
function TimeField({ label, ms, onChange }: { label: string; ms: number; onChange: (ms: number) => void }): ReactNode {
  const { clock } = useSession();
  const [draft, setDraft] = useState<string | null>(null);
  function commit(): void {
    const typed = draft === null ? NaN : clock.fromField(draft);
    if (typed > MINUTE_MS) onChange(typed);
    setDraft(null);
  }
  return (
    <input
      type="datetime-local"
      aria-label={label}
      value={draft ?? clock.toField(ms)}
      onChange={(event) => setDraft(event.target.value)}
      onBlur={commit}
      onKeyDown={(event) => {
        if (event.key === "Enter") commit();
      }}
    />
  );
}
