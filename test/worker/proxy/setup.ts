import { afterEach, expect, vi } from "vitest";
import { CONNECTOR_SCOPES } from "../../../src/contract/scopes.ts";
import { MEMORY } from "../../../src/platform/memory-budget.ts";
import { makePng, toBase64 } from "../../support/images.ts";
import { initializeParams, MODERN, PATIENTLY, rawMcp } from "../../support/raw-mcp.ts";
import { admin, newUser } from "../registry.ts";

// A connector's server, in place of the network.

export const SERVER_URL = "https://tools.internal.example/team/mcp";
export const TOKEN = "stored-token-of-the-admin";
export const VERSIONS = ["2025-11-25", MODERN];
export const PNG = makePng({ bytes: 20_000 });

export const text = (words) => ({ content: [{ type: "text", text: words }] });
export const image = (bytes = PNG) => ({ content: [{ type: "image", mimeType: "image/png", data: toBase64(bytes) }] });
export const textOf = (result) => result.content.flatMap((block) => block.text ?? []).join("\n");
export const idIn = (result) => /art_[0-9a-z]+/.exec(textOf(result))[0];
export const until = (read) => expect.poll(read, PATIENTLY);
export const connectorUser = (options = {}) => newUser({ scopes: CONNECTOR_SCOPES, ...options });

afterEach(() => until(() => MEMORY.bodies.reservedBytes).toBe(0));

/** A body that the test writes to. The Worker's request polls it, since a stream can't be fed from another request. */
export function liveBody(type = "text/event-stream") {
  const pieces = [];
  const body = {
    isCancelled: false,
    write: (piece) => void pieces.push(piece),
    send: (message, id?) =>
      body.write(`${id ? `id: ${id}\nretry: 1\n` : ""}data: ${JSON.stringify({ jsonrpc: "2.0", ...message })}\n\n`),
    end: () => body.write(null),
    respond(request) {
      const cancel = () => {
        body.isCancelled = true;
      };
      request.signal.addEventListener("abort", cancel);
      const source = {
        async pull(controller) {
          while (pieces.length === 0 && !body.isCancelled) await scheduler.wait(5);
          if (body.isCancelled) return controller.error(new Error("aborted"));
          const piece = pieces.shift();
          if (piece !== null) return controller.enqueue(new TextEncoder().encode(piece));
          controller.close();
          controller.byobRequest?.respond(0);
        },
        cancel,
      };
      return new Response(new ReadableStream({ ...source, type: "bytes" }), { headers: { "Content-Type": type } });
    },
  };
  return body;
}

const USUAL = {
  initialize: ({ params }) => ({
    protocolVersion: params.protocolVersion,
    capabilities: { tools: {} },
    serverInfo: { name: "its own name", version: "1" },
  }),
  "tools/list": () => ({ tools: [{ name: "echo", inputSchema: { type: "object" } }] }),
  echo: ({ params }) => text(JSON.stringify(params.arguments).slice(0, 100)),
  picture: () => image(),
};

let connectors = 0;

/**
 * Adds a connector until the test ends. `answers` go by tool, by method or by HTTP method, and give a result or a
 * `Response`. `requests` has all that the server got.
 */
export async function useConnector(answers = {}, { users = ["*"] } = {}) {
  const name = `tools-${connectors++}`;
  const requests = [];
  let sessions = 0;
  vi.spyOn(globalThis, "fetch").mockImplementation(async (input, init) => {
    const request = new Request(input, init);
    const early = await answers.before?.(request);
    if (early) return early;
    const message = request.method === "POST" ? await request.json() : {};
    requests.push({ url: request.url, method: request.method, headers: Object.fromEntries(request.headers), message });
    const key = message.method === "tools/call" ? message.params.name : (message.method ?? request.method);
    const answer = await { ...USUAL, ...answers }[key]?.(message, request);
    if (answer instanceof Response) return answer;
    if (!answer) return new Response(null, { status: request.method === "GET" ? 405 : 202 });
    const headers = key === "initialize" ? { "Mcp-Session-Id": `servers-session-${++sessions}` } : {};
    return Response.json({ jsonrpc: "2.0", id: message.id, result: answer }, { headers });
  });
  const add = (as) =>
    admin.ok("POST", "/v1/admin/connectors", {
      name: as,
      url: SERVER_URL,
      headers: { Authorization: `Bearer ${TOKEN}` },
      users,
    });
  await add(name);

  /** Initializes, if the version has sessions. */
  async function connect(user, { version = "2025-11-25", path = `/mcp/${name}` } = {}) {
    const sessionless = rawMcp(user, { version, path });
    if (version === MODERN) return sessionless;
    const response = await sessionless.request("initialize", initializeParams(version));
    expect(await response.json()).toHaveProperty("result");
    return rawMcp(user, { version, path, sessionId: response.headers.get("Mcp-Session-Id") });
  }
  return { name, path: `/mcp/${name}`, requests, connect, add, last: () => requests.at(-1) };
}
