// What a connector changes beyond what `wrap` does, because many users share it and none may see its settings.
import { mirroredValue } from "../../client/upstream/header-value.ts";
import { JsonText } from "../../relay/json/text.ts";
import type { Admitted } from "./admission.ts";
import { secretsOf, withoutSecrets } from "./secrets.ts";
import type { RequestHeaders } from "./server.ts";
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

function editsOf(message: JsonText, { connector, notes }: Admitted): [JsonText, string][] {
  const result = message.at("result");
  const strings = diagnosticsIn(message).flatMap((part) => part.strings());
  const secrets = strings.length > 0 ? secretsOf(connector) : [];
  const edits = strings.flatMap(({ json, isKey }): [JsonText, string][] => {
    const text = isKey ? "" : (json.string ?? "");
    const shown = withoutSecrets(text, secrets);
    return shown === text ? [] : [[json, JSON.stringify(shown)]];
  });
  if (!result?.at("isError")) edits.push(...ownTasksOnly(result, notes));
  // The server's "public" is true of its own callers. Here, an admin chooses which users get its answers.
  const scope = result?.at("cacheScope");
  return scope?.string === "public" ? [...edits, [scope, '"private"']] : edits;
}

/** A server's message or batch, with no secret in its errors, no other user's task, and nothing that a shared cache may keep. */
export function forOneUser(text: string, admitted: Admitted): string {
  const whole = new JsonText(text);
  const edits = (whole.kind === "array" ? whole.items : [whole]).flatMap((message) => editsOf(message, admitted));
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
