import type { z } from "zod";
import type { Caller } from "../auth/caller.ts";
import type { Context, Services } from "../context.ts";
import { type Outcome, unwrap } from "../errors.ts";
import type { JOB_OPERATIONS, JobOperationName } from "../generation/job-operations.ts";
import { readLimitedBody } from "../registry/input/json-body.ts";
import { callPlatform } from "../retry.ts";
import type { UserObject } from "./user-object.ts";
import { throwIfRefused, visitRequest } from "./visit.ts";

// How the Worker talks to a user's Durable Object.

const SERVICE = "sessions and jobs";
/** A call that reached the object may have taken effect. The runtime itself repeats those that did not reach it. */
const ONCE = { pausesMs: [] };

const stubFor = ({ env }: Services, { userId }: Caller): DurableObjectStub<UserObject> =>
  env.USER_OBJECTS.getByName(userId);

export function contextFor(services: Services, caller: Caller): Context {
  const { requestId } = services.request;
  const limit = caller.limits.callsPerMinute;
  return {
    ...services,
    caller,
    async countCall() {
      if (limit === 0) return;
      unwrap(
        await callPlatform<Outcome<void>>(SERVICE, requestId, () =>
          stubFor(services, caller).countCall(limit, requestId),
        ),
      );
    },
  };
}

function reportHangUp(context: Context, signal: AbortSignal | undefined): void {
  const { caller, request } = context;
  signal?.addEventListener("abort", () =>
    context.later("hang-up", stubFor(context, caller).callerLeft(request.requestId)),
  );
}

export async function performInUserObject<Name extends JobOperationName>(
  context: Context,
  name: Name,
  raw: unknown,
  signal?: AbortSignal,
): Promise<z.output<(typeof JOB_OPERATIONS)[Name]["output"]>> {
  const { caller, request } = context;
  reportHangUp(context, signal);
  const call = (): Promise<Outcome<string>> => stubFor(context, caller).perform(name, { caller, request }, raw);
  return JSON.parse(unwrap(await callPlatform(SERVICE, request.requestId, call, ONCE)));
}

export async function forwardMcp(context: Context, original: Request): Promise<Response> {
  const { caller, request } = context;
  const body = original.method === "POST" ? await readLimitedBody(original) : undefined;
  reportHangUp(context, original.signal);
  const call = (): Promise<Response> =>
    stubFor(context, caller).fetch(visitRequest(original, { caller, request }, body));
  const response = await callPlatform(SERVICE, request.requestId, call, ONCE);
  await throwIfRefused(response);
  return new Response(response.body, response);
}
