import type * as z from "zod";
import { assertMayAct } from "../../registry/core/caller.ts";
import type { Operation } from "../../registry/core/operation.ts";
import type { JobContext } from "./caller-line.ts";
import { cancelJob, generateImage, getJob } from "./generate.ts";
import { whoami } from "./whoami.ts";

/**
 * Rechecks the caller first. Jobs live outside D1, so a key that was revoked after sign-in would otherwise go
 * unnoticed.
 */
function recheckingCaller<Input extends z.ZodObject, Output extends z.ZodObject>(
  operation: Operation<Input, Output, JobContext>,
): Operation<Input, Output, JobContext> {
  return {
    ...operation,
    async run(context, input) {
      await assertMayAct(context);
      return operation.run(context, input);
    },
  };
}

/** The operations that need the user's jobs. Over REST they are sent to the user's Durable Object by these names. */
export const JOB_OPERATIONS = {
  generateImage: recheckingCaller(generateImage),
  getJob: recheckingCaller(getJob),
  cancelJob: recheckingCaller(cancelJob),
  whoami: recheckingCaller(whoami),
};

export type JobOperationName = keyof typeof JOB_OPERATIONS;
