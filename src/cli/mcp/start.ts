// Relays between a client on standard input and the registry's own /mcp.

import type { JsonText } from "../../relay/json/text.ts";
import { inputHint } from "../../relay/tools/added.ts";
import { messageOf } from "../cli-error.ts";
import { checkedTarget, ensureTarget, type KeyedTarget } from "../client/ensure-target.ts";
import { type GlobalFlags, readGiven } from "../client/target.ts";
import { INVOCATION } from "../invocation.ts";
import { HttpServer } from "../wrap/http.ts";
import { type Endpoint, HttpEndpoint, type HttpRequest } from "../wrap/http-endpoint.ts";
import { passThrough } from "../wrap/pass-through.ts";

type McpFlags = GlobalFlags & { links?: "text"; tools?: string };

/** Only a client's message starts the instance. Listening for events, or ending the session, must not undo a `stop`. */
const targetFor = (flags: McpFlags, { method, signal }: HttpRequest): Promise<KeyedTarget> =>
  method === "POST" ? ensureTarget(flags, "client-key", signal) : checkedTarget(flags, "client-key");

/** The registry is looked for at each request, since it may have been stopped, or the user may have logged in. */
function registryEndpoint(flags: McpFlags): Endpoint {
  const { links = "", tools = "" } = flags;
  const query = new URLSearchParams({ placeholder: "off", links, tools });
  return {
    name: "artifact-registry",
    label: "The registry",
    credentialAdvice: `\`${INVOCATION} status\` says which key is in use`,
    async request(request) {
      const { url, key } = await targetFor(flags, request).catch((error: unknown) => {
        // Without its code, which would be shown in place of the message.
        throw new Error(messageOf(error));
      });
      const headers = { ...request.headers, authorization: `Bearer ${key}`, "user-agent": "artifact-registry-mcp" };
      return new HttpEndpoint(new URL(`/mcp?${query}`, url), {}).request({ ...request, headers });
    },
  };
}

/** With `wrap --shared-tools` no other description says this, and some clients never show a server's instructions. */
function withInputHint(message: JsonText): string | undefined {
  const view = message.at("result", "tools")?.items.find((tool) => tool.at("name")?.string === "view_artifact");
  const description = view?.at("description");
  if (!description) return undefined;
  const hinted = `${description.string} For wrapped servers' tools: ${inputHint(true)}`;
  return message.replacing([[description, JSON.stringify(hinted)]]);
}

export async function serveMcp(flags: McpFlags): Promise<never> {
  readGiven(flags);
  process.exit(await passThrough(new HttpServer(registryEndpoint(flags)), withInputHint));
}
