// What a connector changes beyond what `wrap` does, because many users share it and none may see its settings.
import { mirroredValue } from "../../client/upstream/header-value.ts";
import { JsonText } from "../../relay/json/text.ts";
import type { ConnectorServer, RequestHeaders } from "./server.ts";

function editsOf(message: JsonText, server: ConnectorServer): [JsonText, string][] {
  const result = message.at("result");
  const failure = message.at("error") ?? (result?.at("isError")?.raw === "true" ? result : undefined);
  const edits = (failure?.strings() ?? []).flatMap(({ json, isKey }): [JsonText, string][] => {
    const text = isKey ? "" : (json.string ?? "");
    const shown = server.withoutSecrets(text);
    return shown === text ? [] : [[json, JSON.stringify(shown)]];
  });
  // The server's "public" is true of its own callers. Here, an admin chooses which users get its answers.
  const scope = result?.at("cacheScope");
  return scope?.string === "public" ? [...edits, [scope, '"private"']] : edits;
}

/** A server's message or batch, with no secret in its errors, and nothing that a shared cache may keep. */
export function forOneUser(text: string, server: ConnectorServer): string {
  const whole = new JsonText(text);
  const edits = (whole.kind === "array" ? whole.items : [whole]).flatMap((message) => editsOf(message, server));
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
