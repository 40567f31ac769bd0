// JSON-RPC messages: reading the few fields that the relay acts on, and writing its own.
import { MIB } from "../contract/limits.ts";
import { JsonText } from "./json/text.ts";
import { isObject, type JsonObject, stringAt } from "./json/values.ts";

export type Message = JsonObject;

/** A message is held several times over while it is handled: as bytes, as text, parsed, and as its files. */
export const MAX_MESSAGE_BYTES = 64 * MIB;

const INTERNAL_ERROR = -32603;

/** An id with more digits than a JavaScript number holds. */
class LongId {
  readonly digits: string;

  constructor(digits: string) {
    this.digits = digits;
  }
}

/** An id as JSON, so that the number 1 and the string 1 differ. */
export const keyOf = (id: unknown): string => (id instanceof LongId ? id.digits : (JSON.stringify(id) ?? ""));

function keepIdExact(holder: unknown, key: string, spelled: () => JsonText | undefined): void {
  if (!isObject(holder) || typeof holder[key] !== "number" || Number.isSafeInteger(holder[key])) return;
  holder[key] = new LongId(spelled()?.raw ?? "");
}

/** A message or a batch, or undefined for a text that is not JSON. It is for reading: see json/text.ts. */
export function parseMessages(text: string): unknown {
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch {
    return undefined;
  }
  const json = new JsonText(text);
  for (const [index, message] of [parsed].flat().entries()) {
    const spelled = (...path: string[]): JsonText | undefined => (json.items[index] ?? json).at(...path);
    keepIdExact(message, "id", () => spelled("id"));
    if (isObject(message)) keepIdExact(message.params, "requestId", () => spelled("params", "requestId"));
  }
  return parsed;
}

/** The text of a message that the relay itself made. */
export function writeMessage({ id, ...rest }: Message): string {
  return JsonText.of({ jsonrpc: "2.0", id: null, ...rest }).with({ id: id === undefined ? undefined : keyOf(id) });
}

export const messagesIn = (parsed: unknown): Message[] => [parsed].flat().filter(isObject);

export const isRequest = (message: Message): boolean => "method" in message && "id" in message;

export const errorReply = (id: unknown, message: string, code = INTERNAL_ERROR): Message => ({
  jsonrpc: "2.0",
  id,
  error: { code, message },
});

/** From 2026-07-28 on, each request says its version. */
export const versionOf = (params: unknown): string | undefined =>
  stringAt(params, "_meta", "io.modelcontextprotocol/protocolVersion");
