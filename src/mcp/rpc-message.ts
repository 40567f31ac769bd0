import * as z from "zod";
import { MAX_MESSAGES_PER_BATCH } from "../contract/limits.ts";

const rpcId = z.union([z.string(), z.number()]).optional().catch(undefined);

const routingSchema = z
  .object({
    id: rpcId,
    method: z.string(),
    params: z
      .object({ requestId: rpcId, _meta: z.object({ progressToken: rpcId }).optional() })
      .optional()
      .catch(undefined),
  })
  .optional()
  .catch(undefined);

export type RpcId = string | number;

/** The few fields of a message that routing needs. The SDK validates the whole message later. */
export const routingFields = (body: unknown): z.output<typeof routingSchema> => routingSchema.parse(body);

export const rpcError = (status: number, code: number, message: string, headers?: HeadersInit): Response =>
  Response.json({ jsonrpc: "2.0", id: null, error: { code, message } }, { status, headers });

export const sessionNotFound = (): Response =>
  rpcError(404, -32001, "Session not found. Start a new one with initialize; your artifacts and jobs are kept.");

/** Describes a batch that would make the SDK hang. Returns undefined for a good one. */
export function batchProblem(batch: unknown[]): string | undefined {
  if (batch.length === 0) return "the batch is empty";
  const ids = batch.slice(0, MAX_MESSAGES_PER_BATCH).flatMap((message) => routingFields(message)?.id ?? []);
  return new Set(ids).size < ids.length ? "two requests of the batch have the same id" : undefined;
}
