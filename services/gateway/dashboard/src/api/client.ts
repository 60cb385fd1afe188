import { QueryClient } from "@tanstack/react-query";
import createClient from "openapi-fetch";
import { Signal } from "../lib/signal";
import { recall, remember } from "../lib/storage";
import type { paths } from "./schema";

/** The gateway's address: wherever this page came from. */
export const gateway = new URL(".", location.href);

export const token = new Signal(recall("token"));

/** Why the page asks for a token: the status with which the gateway turned the last away, or the user's own wish. */
export type Refusal = 401 | 403 | "wanted";
export const refusal = new Signal<Refusal | null>(null);

/** A request that failed, with a message that can be shown. The status is 0 if there was no answer. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const api = createClient<paths>({ baseUrl: gateway.href });

api.use({
  onRequest({ request }) {
    const current = token.get();
    if (current) request.headers.set("Authorization", `Bearer ${current}`);
  },
  onResponse({ response }) {
    if (response.status === 401 || response.status === 403) refusal.set(response.status);
  },
  onError({ request }) {
    return request.signal.aborted ? undefined : new ApiError(0, "The gateway cannot be reached.");
  },
});

export const queries = new QueryClient({
  defaultOptions: {
    // Views ask again at their own intervals. The gateway may well be on this machine, so "offline" means nothing.
    queries: { retry: false, networkMode: "always", gcTime: 60_000 },
    mutations: { networkMode: "always" },
  },
});

/** Starts afresh with another token, or with none. */
export function switchToken(next: string | null): void {
  remember("token", next);
  token.set(next);
  refusal.set(null);
  void queries.resetQueries();
}

/** Routes that can also answer as CSV are typed as giving text too. They do so only when asked. */
export interface Answer<T> {
  data?: T | string;
  error?: unknown;
  response: Response;
}

/** The body of an answer, or else an `ApiError` with the problem's own words. */
export async function body<T>(request: Answer<T> | Promise<Answer<T>>): Promise<T> {
  const answer = await request;
  if (answer.data === undefined || typeof answer.data === "string") throw failure(answer);
  return answer.data;
}

/** Like `body`, for an answer that has none. */
export async function confirm(request: Promise<Answer<unknown>>): Promise<void> {
  const answer = await request;
  if (!answer.response.ok) throw failure(answer);
}

function failure({ error, response }: Answer<unknown>): ApiError {
  const detail = typeof error === "object" && error !== null && "detail" in error ? error.detail : null;
  return new ApiError(
    response.status,
    typeof detail === "string" ? detail : `The gateway answered ${response.status}.`,
  );
}
