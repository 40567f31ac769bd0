import type { Services } from "../../context.ts";
import { describeError, log } from "../../log.ts";
import { retrying } from "../../retry.ts";

/**
 * Ends a user's open streams and jobs: those of `apiKeyIds`, or all. D1 already refuses whatever they would write,
 * so a failure here costs at most a provider call.
 */
export async function stopWork({ env, request }: Services, userId: string, apiKeyIds?: string[]): Promise<void> {
  try {
    await retrying(() => env.USER_OBJECTS.getByName(userId).stopWork(apiKeyIds));
  } catch (error) {
    log("warn", "stop.failed", { requestId: request.requestId, ...describeError(error) });
  }
}
