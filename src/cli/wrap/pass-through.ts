// Joins the client to a server whose results are left alone.
import type { JsonText } from "../../relay/json/text.ts";
import { errorReply, isRequest, keyOf } from "../../relay/messages.ts";
import { relay } from "./stdio.ts";
import type { Upstream } from "./upstream.ts";

/** Relays until the server has ended, and gives the exit code. `edit` may replace a message from the server. */
export function passThrough(upstream: Upstream, edit?: (message: JsonText) => string | undefined): Promise<number> {
  const unanswered = new Set<string>();
  return relay(upstream, () => ({
    fromClient(message, json) {
      if (isRequest(message)) unanswered.add(keyOf(message.id));
      return json;
    },
    fromServer(message, json) {
      if (!("method" in message)) unanswered.delete(keyOf(message.id));
      return edit?.(json) ?? json;
    },
    get awaitsServer() {
      return unanswered.size > 0;
    },
    tooLarge(id) {
      unanswered.delete(keyOf(id));
      return errorReply(id, "The message is too large.");
    },
    giveUp: () => undefined,
  }));
}
