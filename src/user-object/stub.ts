import type * as z from "zod";
import { type Outcome, unwrap } from "../contract/errors.ts";
import type { JOB_OPERATIONS, JobOperationName } from "../generation/jobs/operations.ts";
import { takeWatchedMark } from "../mcp/watched.ts";
import { objectNamed } from "../platform/env.ts";
import { callPlatform } from "../platform/retry.ts";
import type { Services } from "../platform/services.ts";
import type { Caller, Context } from "../registry/core/caller.ts";
import { actingFor } from "../registry/core/caller.ts";
import { forwardedRequest, throwIfRefused } from "./forwarding.ts";
import { noticingHangUp } from "./hang-up.ts";
import type { RelayNote } from "./relay-notes.ts";
import type { FormState } from "./sent-forms.ts";
import type { UserObject } from "./user-object.ts";

// How the Worker talks to a user's Durable Object. An object can run the previous release for up to 300 s after a
// deploy, so what the two send each other may only gain optional fields and new methods.

const SERVICE = "sessions and jobs";
/** No retries: a call that reached the object may have taken effect, and the runtime itself repeats those that did not. */
const ONCE = { pausesMs: [] };

const stubFor = ({ env }: Services, { userId }: Caller): DurableObjectStub<UserObject> =>
  objectNamed<UserObject>(env, "USER_OBJECTS", userId);

async function countCall(services: Services, caller: Caller): Promise<void> {
  const { requestId } = services.request;
  const limit = caller.limits.callsPerMinute;
  if (limit === 0) return;
  const call = (): Promise<Outcome<void>> => stubFor(services, caller).countCall(limit, requestId);
  unwrap(await callPlatform(SERVICE, requestId, call));
}

export const contextFor = (services: Services, caller: Caller): Context =>
  actingFor(services, caller, () => countCall(services, caller));

export async function beginRelayed(context: Context, connector: string, calls: number): Promise<RelayNote[]> {
  const { caller, request } = context;
  const call = (): Promise<Outcome<RelayNote[]>> =>
    stubFor(context, caller).beginRelayed(connector, calls, caller.limits.callsPerMinute, request.requestId);
  return unwrap(await callPlatform(SERVICE, request.requestId, call));
}

export const readRelayNote = (
  context: Context,
  connector: string,
  kind: RelayNote["kind"],
  key: string,
): Promise<string | undefined> =>
  callPlatform<string | undefined>(SERVICE, context.request.requestId, () =>
    stubFor(context, context.caller).readRelayNote(connector, kind, key),
  );

export const keepRelayNotes = (context: Context, connector: string, notes: RelayNote[]): Promise<void> =>
  callPlatform(SERVICE, context.request.requestId, () =>
    stubFor(context, context.caller).keepRelayNotes(connector, notes),
  );

export const claimForm = (context: Context, id: string): Promise<FormState> =>
  callPlatform<FormState>(
    SERVICE,
    context.request.requestId,
    () => stubFor(context, context.caller).claimForm(id),
    ONCE,
  );

export const settleForm = (context: Context, id: string, answer?: string): Promise<void> =>
  callPlatform(SERVICE, context.request.requestId, () => stubFor(context, context.caller).settleForm(id, answer));

function reportHangUp(context: Context): void {
  context.later("hang-up", stubFor(context, context.caller).callerLeft(context.request.requestId));
}

/** Reports a job's result that fails to reach the client, so that a retry of the call joins that job. */
export const watchDelivery = (context: Context, response: Response): Response =>
  noticingHangUp(context, response, () => reportHangUp(context));

export async function performInUserObject<Name extends JobOperationName>(
  context: Context,
  name: Name,
  raw: unknown,
  signal?: AbortSignal,
): Promise<z.output<(typeof JOB_OPERATIONS)[Name]["output"]>> {
  const { caller, request } = context;
  signal?.addEventListener("abort", () => reportHangUp(context));
  const call = (): Promise<Outcome<string>> => stubFor(context, caller).perform(name, { caller, request }, raw);
  return JSON.parse(unwrap(await callPlatform(SERVICE, request.requestId, call, ONCE)));
}

export async function forwardMcp(context: Context, original: Request): Promise<Response> {
  const { caller, request } = context;
  const forwarded = await forwardedRequest(original, { caller, request });
  original.signal.addEventListener("abort", () => reportHangUp(context));
  const call = (): Promise<Response> => stubFor(context, caller).fetch(forwarded);
  const answered = await callPlatform(SERVICE, request.requestId, call, ONCE);
  await throwIfRefused(answered);
  const response = new Response(answered.body, answered);
  return takeWatchedMark(response) ? watchDelivery(context, response) : response;
}
