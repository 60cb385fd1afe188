// The URL holds the whole view, as `#/page?name=value`, so that every view has a link.
import { Signal, useSignal } from "./signal";

export interface Route {
  page: string;
  params: URLSearchParams;
}

/** Parameters to set; `null` removes one. */
export type Params = Record<string, string | null>;

function parse(): Route {
  const [page = "", ...query] = location.hash.replace(/^#\/?/, "").split("?");
  return { page: page || "map", params: new URLSearchParams(query.join("?")) };
}

export const route = new Signal(parse());
const lastParams = new Map<string, URLSearchParams>();

function sync(): void {
  const { page, params } = route.get();
  lastParams.set(page, params);
  route.set(parse());
}

addEventListener("hashchange", sync);

/** Returns the URL of a page with the parameters that the page last had, and with `changes` applied. */
export function href(page: string, changes: Params = {}): string {
  const params = new URLSearchParams(page === route.get().page ? route.get().params : lastParams.get(page));
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) params.delete(name);
    else params.set(name, value);
  }
  const query = params.toString().replaceAll("%2C", ",");
  return query ? `#/${page}?${query}` : `#/${page}`;
}

/** Moves to another view and adds an entry to the browser's history, so that the back button returns. */
export function navigate(page: string, changes: Params = {}): void {
  history.pushState(null, "", href(page, changes));
  sync();
}

/** Adjusts the current view without adding to the browser's history. */
export function updateParams(changes: Params): void {
  history.replaceState(null, "", href(route.get().page, changes));
  sync();
}

export function useParam(name: string): string | null {
  return useSignal(route).params.get(name);
}

/** Parses `count` numbers that are separated by commas. Returns `null` for any other text. */
export function parseNumbers(text: string | null, count: number): number[] | null {
  const numbers = text?.split(",").map((part) => (part.trim() === "" ? NaN : Number(part)));
  return numbers?.length === count && numbers.every(Number.isFinite) ? numbers : null;
}
