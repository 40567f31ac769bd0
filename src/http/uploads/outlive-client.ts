import { asStorageFailure } from "../../registry/ingest/steps/undo.ts";
import type { Http } from "../app-env.ts";

/**
 * Keeps an upload running after its client disconnects, so that it can save its parts and release its quota at once.
 */
export async function outliveClient<T>(c: Http, work: Promise<T>): Promise<T> {
  c.executionCtx.waitUntil(work.catch(() => undefined));
  try {
    return await work;
  } catch (error) {
    throw asStorageFailure(error);
  }
}
