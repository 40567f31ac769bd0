import type * as z from "zod";
import type { Context } from "../core/caller.ts";
import { type Operation, perform } from "../core/operation.ts";
import type { BatchContext, FileRow } from "./run.ts";

/**
 * Performs an operation that takes `ids` on more of them than a caller may send, such as all matches of a list.
 * `changed` has the files as they were before, which is what it takes to undo the call.
 */
export async function performOnAll<Input extends z.ZodObject, Output extends z.ZodObject>(
  operation: Operation<Input, Output>,
  context: Context,
  ids: string[],
  others: Record<string, unknown> = {},
): Promise<{ result: z.output<Output>; changed: FileRow[] }> {
  const changed: FileRow[] = [];
  const noting: BatchContext = { ...context, noteChanged: (files) => changed.push(...files) };
  const onAll: Operation<Input, Output> = {
    ...operation,
    run: (given, input) => operation.run(given, { ...input, ids }),
  };
  return { result: await perform(onAll, noting, { ...others, ids: ids.slice(0, 1) }), changed };
}
