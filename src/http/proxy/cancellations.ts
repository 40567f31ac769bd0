// Before 2026-07-28 a cancellation is a request of its own, which may reach the server while its call's inputs are
// still being read. The server ignores it then. So it is also noted in the user's object, where that call looks for it.
import { sha256 } from "../../relay/hash.ts";
import { keyOf } from "../../relay/messages.ts";
import { readRelayNote } from "../../user-object/stub.ts";
import type { Admitted } from "./admission.ts";
import { SESSION_HEADER } from "./server.ts";

/** A server may have no sessions, and then only the API key tells a user's clients apart. */
const noteKey = ({ context, mcpHeaders }: Admitted, requestId: unknown): string =>
  sha256(JSON.stringify([mcpHeaders[SESSION_HEADER] ?? context.caller.apiKeyId, keyOf(requestId)]));

/** Notes the cancellations in this request. Call it before the server gets them. */
export function noteCancellations(admitted: Admitted): Promise<void> {
  const { incoming, notes } = admitted;
  for (const id of incoming.cancelledIds) notes.put("cancelled", noteKey(admitted, id), Date.now());
  return incoming.cancelledIds.length > 0 ? notes.save() : Promise.resolve();
}

/** A note from before this request arrived is about another call, since a client without a session repeats its ids. */
export async function wasCancelled(admitted: Admitted, requestId: unknown): Promise<boolean> {
  const { context, connector, incoming } = admitted;
  const notedAt = await readRelayNote(context, connector.name, "cancelled", noteKey(admitted, requestId));
  return notedAt !== undefined && Number(notedAt) >= incoming.arrivedAt;
}
