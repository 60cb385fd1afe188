import { QueryClient } from "@tanstack/react-query";
import createClient from "openapi-fetch";
import { Signal } from "../lib/signal";
import { readStored, writeStored } from "../lib/storage";
import type { paths } from "./schema";

/** The gateway's address, which is the address that served this page. */
export const gateway = new URL(".", location.href);

export const token = new Signal(readStored("token"));

/** Why the page asks for a token: the HTTP status that refused the last token, or "wanted" if the user asked. */
export type TokenPromptReason = 401 | 403 | "wanted";
export const tokenPromptReason = new Signal<TokenPromptReason | null>(null);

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
    if (response.status === 401 || response.status === 403) tokenPromptReason.set(response.status);
  },
  onError({ request }) {
    return request.signal.aborted ? undefined : new ApiError(0, "The gateway cannot be reached.");
  },
});

export const queries = new QueryClient({
  defaultOptions: {
    // Failed queries are not retried, because each view polls at its own interval. The browser's offline state is
    // ignored, because the gateway may run on the same machine.
    queries: { retry: false, networkMode: "always", gcTime: 60_000 },
    mutations: { networkMode: "always" },
  },
});

/** Stores another token, or removes the token, and discards every cached query result. */
export function switchToken(next: string | null): void {
  writeStored("token", next);
  token.set(next);
  tokenPromptReason.set(null);
  void queries.resetQueries();
}

/** The result of a request. `data` may be a string because some routes can return CSV, but only on request. */
export interface ApiResult<T> {
  data?: T | string;
  error?: unknown;
  response: Response;
}

/** Returns the body of a response, or throws an `ApiError` with the gateway's error message. */
export async function body<T>(request: ApiResult<T> | Promise<ApiResult<T>>): Promise<T> {
  const result = await request;
  if (result.data === undefined || typeof result.data === "string") throw failure(result);
  return result.data;
}

/** Throws an `ApiError` unless the request succeeded. Use it for responses that have no body. */
export async function expectOk(request: Promise<ApiResult<unknown>>): Promise<void> {
  const result = await request;
  if (!result.response.ok) throw failure(result);
}

function failure({ error, response }: ApiResult<unknown>): ApiError {
  const detail = typeof error === "object" && error !== null && "detail" in error ? error.detail : null;
  return new ApiError(
    response.status,
    typeof detail === "string" ? detail : `The gateway answered ${response.status}.`,
  );
}
