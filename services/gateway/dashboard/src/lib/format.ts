import type { Place } from "./geo";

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

/** A short form for tight places: 1.25K, 11.1M. */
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

export function coordinates({ latitude, longitude }: Place): string {
  return `${latitude.toFixed(5)}, ${longitude.toFixed(5)}`;
}

/** Reads and writes times in the fleet's time zone, wherever the browser is. */
export class Clock {
  readonly #wall: Intl.DateTimeFormat;

  constructor(readonly zone: string) {
    // Swedish writes dates as ISO 8601 does.
    this.#wall = new Intl.DateTimeFormat("sv-SE", { timeZone: zone, dateStyle: "short", timeStyle: "medium" });
  }

  /** `2008-02-02 15:36:08` */
  dateTime(ms: number): string {
    return this.#wall.format(ms);
  }

  date(ms: number): string {
    return this.dateTime(ms).slice(0, -9);
  }

  time(ms: number): string {
    return this.dateTime(ms).slice(-8);
  }

  /** The value for a `datetime-local` field. */
  toField(ms: number): string {
    return this.dateTime(ms).replace(" ", "T").slice(0, -3);
  }

  /** The instant that a `datetime-local` field names, or NaN. */
  fromField(text: string): number {
    const wall = Date.parse(`${text}Z`);
    if (Number.isNaN(wall)) return NaN;
    const offsetAt = (ms: number): number => Date.parse(`${this.dateTime(ms).replace(" ", "T")}Z`) - ms;
    // The second look corrects the first near a change to or from summer time.
    return wall - offsetAt(wall - offsetAt(wall));
  }
}
