import type { Caller } from "../auth/caller.ts";
import type { RequestFacts } from "../context.ts";
import { failure, type Outcome, type RegistryError, unwrap } from "../errors.ts";

/** What the Worker tells a user's Durable Object about a request that it has authenticated. */
export interface Visit {
  caller: Caller;
  request: RequestFacts;
}

const VISIT_HEADER = "X-Registry-Visit";
const REFUSAL_HEADER = "X-Registry-Refusal";
const WATCHED_HEADER = "X-Registry-Watched";
const PASSED_ON = /^(?:accept|last-event-id|mcp-.+)$/;

/** Passes on only the protocol's headers: no credential, and no visit of a client's own making. */
export function visitRequest(original: Request, visit: Visit, body: Uint8Array | undefined): Request {
  const headers = new Headers([...original.headers].filter(([name]) => PASSED_ON.test(name)));
  headers.set(VISIT_HEADER, encodeURIComponent(JSON.stringify(visit)));
  return new Request(original.url, { method: original.method, headers, body });
}

export const readVisit = (request: Request): Visit =>
  JSON.parse(decodeURIComponent(request.headers.get(VISIT_HEADER) ?? "")) as Visit;

/** Carries an error back to the Worker, which shows it like any other. */
export const refusalResponse = (error: RegistryError): Response =>
  Response.json(failure(error), { headers: { [REFUSAL_HEADER]: "1" } });

/** Asks the Worker to report if this response fails to reach its client. */
export function markWatched(response: Response): Response {
  response.headers.set(WATCHED_HEADER, "1");
  return response;
}

export function takeWatchedMark({ headers }: Response): boolean {
  const isWatched = headers.has(WATCHED_HEADER);
  headers.delete(WATCHED_HEADER);
  return isWatched;
}

export async function throwIfRefused(response: Response): Promise<void> {
  if (response.headers.has(REFUSAL_HEADER)) unwrap(await response.json<Outcome<never>>());
}
