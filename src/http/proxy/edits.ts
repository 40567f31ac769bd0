// What a connector changes beyond what `wrap` does, because many users share it and none may see its settings.
import { mirroredValue } from "../../client/upstream/header-value.ts";
import type { Notes } from "../../relay/host.ts";
import { JsonText } from "../../relay/json/text.ts";
import type { ConnectorServer, RequestHeaders } from "./server.ts";
import { ownTasksOnly } from "./tasks.ts";

/** The parts of a message in which a server may quote its request: errors, also a task's, and lines of its log. */
function diagnosticsIn(message: JsonText): JsonText[] {
  const [result, params] = [message.at("result"), message.at("params")];
  if (message.at("method")?.string === "notifications/message") return params ? [params] : [];
  const task = [result, result?.at("task"), params].find((holder) => holder?.at("taskId"));
  const failed = [result, task?.at("result")].find((each) => each?.at("isError")?.raw === "true");
  const ofTask = failed && failed === result ? [] : [task?.at("statusMessage"), task?.at("error")];
  return [message.at("error"), failed, ...ofTask].flatMap((part) => part ?? []);
}

function editsOf(message: JsonText, server: ConnectorServer, notes: Notes): [JsonText, string][] {
  const result = message.at("result");
  const strings = diagnosticsIn(message).flatMap((part) => part.strings());
  const edits = strings.flatMap(({ json, isKey }): [JsonText, string][] => {
    const text = isKey ? "" : (json.string ?? "");
    const shown = server.withoutSecrets(text);
    return shown === text ? [] : [[json, JSON.stringify(shown)]];
  });
  if (!result?.at("isError")) edits.push(...ownTasksOnly(result, notes));
  // The server's "public" is true of its own callers. Here, an admin chooses which users get its answers.
  const scope = result?.at("cacheScope");
  return scope?.string === "public" ? [...edits, [scope, '"private"']] : edits;
}

/** A server's message or batch, with no secret in its errors, no other user's task, and nothing that a shared cache may keep. */
export function forOneUser(text: string, server: ConnectorServer, notes: Notes): string {
  const whole = new JsonText(text);
  const edits = (whole.kind === "array" ? whole.items : [whole]).flatMap((message) => editsOf(message, server, notes));
  return edits.length > 0 ? whole.replacing(edits) : text;
}

/**
 * The `Mcp-Param-*` headers that repeat an argument which the relay replaced, with their new values. A server refuses
 * a request whose headers and body differ.
 */
export function changedParamHeaders(headers: RequestHeaders, typed: string, sent: string): RequestHeaders {
  const mirrored = Object.entries(headers).filter(([name]) => name.startsWith("mcp-param-"));
  if (mirrored.length === 0 || typed === sent) return {};
  const [before = [], after = []] = [typed, sent].map((text) =>
    new JsonText(text).at("params", "arguments")?.strings(),
  );
  const changed = before.flatMap(({ json }, index) => {
    const now = after[index]?.json;
    return now && now.raw !== json.raw ? { old: mirroredValue(json.string ?? ""), now } : [];
  });
  return Object.fromEntries(
    mirrored.flatMap(([name, value]) => {
      const now = changed.find(({ old }) => old === value)?.now.string;
      return now === undefined ? [] : [[name, mirroredValue(now)]];
    }),
  );
}
