import type { LatLon } from "./geo";

const numberFormats = new Map<number, Intl.NumberFormat>();

export function number(value: number, decimals = 0): string {
  let format = numberFormats.get(decimals);
  if (!format) {
    format = new Intl.NumberFormat("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
    numberFormats.set(decimals, format);
  }
  return format.format(value);
}

const compactFormat = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

/** Formats a number in few characters, such as 1.25K or 11.1M. */
export function compact(value: number): string {
  return compactFormat.format(value);
}

const UNITS = [
  [86_400_000, "d"],
  [3_600_000, "h"],
  [60_000, "min"],
  [1000, "s"],
] as const;

export function duration(ms: number): string {
  const [size, unit] = UNITS.find(([each]) => ms >= each) ?? [1, "ms"];
  const count = ms / size;
  return `${number(count, count < 10 && !Number.isInteger(count) ? 1 : 0)} ${unit}`;
}

export function coordinates({ latitude, longitude }: LatLon): string {
  return `${latitude.toFixed(5)}, ${longitude.toFixed(5)}`;
}

/** Reads and writes times in the fleet's time zone, wherever the browser is. */
export class Clock {
  readonly #wall: Intl.DateTimeFormat;

  constructor(readonly timeZone: string) {
    // The Swedish locale formats dates like ISO 8601.
    this.#wall = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
  }

  /** Formats a time like `2008-02-02 15:36:08`. */
  dateTime(ms: number): string {
    return this.#wall.format(ms);
  }

  date(ms: number): string {
    return this.dateTime(ms).slice(0, -9);
  }

  time(ms: number): string {
    return this.dateTime(ms).slice(-8);
  }

  /** Returns the value for a `datetime-local` field. */
  toField(ms: number): string {
    return this.dateTime(ms).replace(" ", "T").slice(0, -3);
  }

  /** Parses the value of a `datetime-local` field. Returns NaN if it is not a time. */
  fromField(text: string): number {
    const wall = Date.parse(`${text}Z`);
    if (Number.isNaN(wall)) return NaN;
    const offsetAt = (ms: number): number => Date.parse(`${this.dateTime(ms).replace(" ", "T")}Z`) - ms;
    // The offset is looked up twice, because the first result can be wrong near a change of daylight saving time.
    return wall - offsetAt(wall - offsetAt(wall));
  }
}
