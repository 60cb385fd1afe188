import type { ReactNode } from "react";
import { number } from "../lib/format";
import type { Colour } from "../lib/theme";
import type { State } from "../live/fleet";

interface PanelProps {
  title: string;
  aside?: ReactNode;
  wide?: boolean;
  children: ReactNode;
}

export function Panel({ title, aside, wide, children }: PanelProps): ReactNode {
  return (
    <section className={wide ? "panel wide" : "panel"} aria-label={title}>
      <div className="panel-head">
        <h2>{title}</h2>
        {aside && <div className="aside">{aside}</div>}
      </div>
      {children}
    </section>
  );
}

interface StatProps {
  label: string;
  /** A missing value is shown as a dash, so that it is not mistaken for 0. */
  value: string | null | undefined;
  unit?: string;
  colour?: Colour;
  children?: ReactNode;
}

export function Stat({ label, value, unit, colour, children }: StatProps): ReactNode {
  return (
    <div className="stat" role="group" aria-label={label}>
      <span className="stat-label">
        {colour && <Swatch colour={colour} />}
        {label}
      </span>
      <span className="stat-value">
        <strong>{value ?? "–"}</strong>
        {value && unit && <small> {unit}</small>}
      </span>
      {children && <span className="stat-note">{children}</span>}
    </div>
  );
}

export function Swatch({ colour }: { colour: Colour }): ReactNode {
  return <i className="swatch" style={{ background: `var(--${colour})` }} />;
}

/** Shows a taxi id, which can be any text. `bdi` keeps a right-to-left id from reordering the text around it. */
export function TaxiId({ id }: { id: string }): ReactNode {
  return (
    <bdi className="taxi-id" title={id}>
      {id}
    </bdi>
  );
}

export const STATUS: Record<State, string> = {
  moving: "Moving",
  standing: "Standing",
  silent: "Silent",
  ended: "Ended",
};

/** Shows the shape that the map uses for a taxi in this state. */
export function StatusIcon({ status }: { status: State | "speeding" }): ReactNode {
  return (
    <svg className="status-icon" data-status={status} viewBox="-6 -6 12 12" aria-hidden>
      {(status === "moving" || status === "speeding") && <path d="M0-6 4.5 5 0 2.5-4.5 5z" transform="rotate(45)" />}
      {status === "standing" && <circle r="3.8" />}
      {status === "ended" && <circle r="3.2" fill="none" stroke="currentColor" strokeWidth="1.8" />}
      {status === "silent" && <path d="M-3.5-3.5l7 7m0-7-7 7" stroke="currentColor" strokeWidth="2" />}
    </svg>
  );
}

export interface CountBar {
  label: string;
  count: number;
  colour: Colour;
}

/** Shows counts as labelled bars. The length of a bar is its fraction of the total. */
export function CountBars({ bars }: { bars: CountBar[] }): ReactNode {
  const total = bars.reduce((sum, bar) => sum + bar.count, 0);
  return (
    <dl className="count-bars">
      {bars.map(({ label, count, colour }) => (
        <div key={label} role="group" aria-label={label}>
          <dt>{label}</dt>
          <dd className="count-bar">
            {count > 0 && <i style={{ width: `${(100 * count) / total}%`, background: `var(--${colour})` }} />}
          </dd>
          <dd className="count-value">{number(count)}</dd>
        </div>
      ))}
    </dl>
  );
}
