import { useState, type ReactNode } from "react";
import type { TaxiDay } from "../../api/types";
import { number } from "../../lib/format";

type Day = Omit<TaxiDay, "taxi_id">;

interface Column {
  label: string;
  value: (day: Day) => number;
  format: (value: number) => string;
}

/** Formats a duration like `3:07 h`. */
function hours(seconds: number): string {
  const minutes = Math.round(seconds / 60);
  return `${number(Math.floor(minutes / 60))}:${String(minutes % 60).padStart(2, "0")} h`;
}

const COLUMNS: Column[] = [
  { label: "Distance", value: (day) => day.distance_km, format: (km) => `${number(km, 1)} km` },
  { label: "Driving", value: (day) => day.driving_s, format: hours },
  { label: "Standing", value: (day) => day.standing_s, format: hours },
  { label: "Top speed", value: (day) => day.top_speed_kmh, format: (kmh) => `${number(kmh)} km/h` },
  { label: "Speed alerts", value: (day) => day.speed_alerts, format: number },
  { label: "Geofence alerts", value: (day) => day.geofence_alerts, format: number },
  { label: "Zone alerts", value: (day) => day.zone_alerts, format: number },
];

const { compare } = new Intl.Collator(undefined, { numeric: true });

interface Props<D> {
  days: readonly D[] | undefined;
  /** `heading`, `name` and `sortKey` describe the first column. `sortKey` also identifies the row. */
  heading: string;
  name: (day: D) => ReactNode;
  sortKey: (day: D) => string;
  /** The heading of the column that is sorted at first, in descending order. The default is the first column. */
  firstSort?: string;
  pageLength: number;
  isCurrent?: (day: D) => boolean;
  onChoose: (day: D) => void;
}

export function DayTable<D extends Day>(props: Props<D>): ReactNode {
  const { days, heading, name, sortKey, firstSort = heading, pageLength, isCurrent, onChoose } = props;
  const [sort, setSort] = useState({ label: firstSort, rising: false });
  const [start, setStart] = useState(0);
  if (!days?.length) return <p className="empty">{days && "No days have been recorded yet."}</p>;

  const column = COLUMNS.find(({ label }) => label === sort.label);
  const order = (a: D, b: D): number => (column ? column.value(a) - column.value(b) : compare(sortKey(a), sortKey(b)));
  const rows = days.toSorted((a, b) => (sort.rising ? order(a, b) : order(b, a))).slice(start, start + pageLength);
  function sortBy(label: string): void {
    setSort({ label, rising: label === sort.label && !sort.rising });
    setStart(0);
  }

  return (
    <>
      <div className="table-scroll">
        <table className="table day-table">
          <thead>
            <tr>
              {[heading, ...COLUMNS.map(({ label }) => label)].map((label, index) => (
                <th
                  key={label}
                  className={index > 0 ? "figure" : undefined}
                  aria-sort={label !== sort.label ? undefined : sort.rising ? "ascending" : "descending"}
                >
                  <button type="button" onClick={() => sortBy(label)}>
                    {label}
                  </button>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {rows.map((day) => (
              <tr key={sortKey(day)} aria-current={isCurrent?.(day)} onClick={() => onChoose(day)}>
                <th scope="row">
                  {/* The row takes the click. The button is there for the keyboard. */}
                  <button type="button">{name(day)}</button>
                </th>
                {COLUMNS.map(({ label, value, format }) => (
                  <td key={label} className={value(day) === 0 ? "figure muted" : "figure"}>
                    {format(value(day))}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {days.length > pageLength && (
        <div className="pager">
          <span className="muted">
            {number(start + 1)}–{number(start + rows.length)} of {number(days.length)}
          </span>
          <button type="button" className="button" disabled={start === 0} onClick={() => setStart(start - pageLength)}>
            Previous
          </button>
          <button
            type="button"
            className="button"
            disabled={start + pageLength >= days.length}
            onClick={() => setStart(start + pageLength)}
          >
            Next
          </button>
        </div>
      )}
    </>
  );
}
