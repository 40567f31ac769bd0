import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { CONNECTOR_SCOPES } from "../src/contract/scopes.ts";
import { makePng, toBase64 } from "../test/support/images.ts";
import { apiOf, type ToolCaller, toolsOf } from "./calls.ts";

interface Asked {
  id?: number;
  method: string;
  params?: { protocolVersion?: string; arguments?: { bytes?: number } };
}

let images = 0;

function resultFor({ method, params }: Asked): object {
  if (method === "initialize") {
    const serverInfo = { name: "benchmark", version: "1.0.0" };
    return { protocolVersion: params?.protocolVersion, capabilities: { tools: {} }, serverInfo };
  }
  const bytes = params?.arguments?.bytes;
  if (!bytes) return { content: [{ type: "text", text: "done" }] };
  return { content: [{ type: "image", mimeType: "image/png", data: toBase64(makePng({ bytes, seed: ++images })) }] };
}

/** A server whose every tool answers at once: with a word, or with a new image of `bytes`. It ends with the process. */
export async function startToolServer(): Promise<string> {
  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
    if (request.method !== "POST") return void response.writeHead(405).end();
    void json(request).then((message) => {
      const asked = message as Asked;
      if (asked.id === undefined) return void response.writeHead(202).end();
      const reply = JSON.stringify({ jsonrpc: "2.0", id: asked.id, result: resultFor(asked) });
      response.setHeader("Content-Type", "text/event-stream").end(`data: ${reply}\n\n`);
    });
  });
  server.on("connection", (socket) => socket.unref());
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/mcp`;
}

/** Adds a connector to that server, and connects a new user to it. */
export async function toolsBehind(registry: { url: string; adminKey: string }, serverUrl: string): Promise<ToolCaller> {
  const admin = apiOf(registry.url, registry.adminKey);
  const name = crypto.randomUUID();
  const headers = { Authorization: "Bearer made-up" };
  await admin("POST", "/v1/admin/connectors", { name, url: serverUrl, headers, users: ["*"] });
  const asked = { userId: name, name: "benchmark", scopes: CONNECTOR_SCOPES };
  const { key } = await admin<{ key: string }>("POST", "/v1/admin/keys", asked);
  return toolsOf(`${registry.url}/mcp/${name}`, key);
}
