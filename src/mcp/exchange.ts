import { createMcpHandler, WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/server";
import { withLegacyNotFound } from "./resources.ts";
import type { PlainCall } from "./rpc-message.ts";
import { createServer, type McpContext, offeredTools } from "./server.ts";
import { callTool } from "./tools/tool.ts";

/** The SDK insists on both types in `Accept`, and on JSON's own content type. Real clients send less. */
function asSdkRequest(request: Request): Request {
  const headers = new Headers(request.headers);
  headers.set("Accept", "application/json, text/event-stream");
  headers.set("Content-Type", "application/json");
  return new Request(request.url, { method: "POST", headers });
}

/**
 * Has the SDK answer one HTTP request, with a server of its own. Nothing is shared between requests, so equal
 * JSON-RPC ids cannot cross, and each call runs with the credential that it came with.
 */
async function askSdk(context: McpContext, request: Request, parsedBody: unknown): Promise<Response> {
  if (context.client.era === "legacy") {
    const transport = new WebStandardStreamableHTTPServerTransport({ enableJsonResponse: true });
    const send = transport.send.bind(transport);
    transport.send = (message, options) => send(withLegacyNotFound(message), options);
    await createServer(context).connect(transport);
    return transport.handleRequest(request, { parsedBody });
  }
  const handler = createMcpHandler(() => createServer(context), { legacy: "reject" });
  const response = await handler.fetch(request, { parsedBody });
  // Only subscriptions/listen answers with a stream. It ends when its credential does.
  if (response.headers.get("Content-Type")?.includes("event-stream")) {
    context.line.signal.addEventListener("abort", () => void handler.close());
    if (context.line.signal.aborted) void handler.close();
    context.whenSent(() => void handler.close());
  }
  return response;
}

/** Answers one HTTP request. A plain call of a known tool skips the SDK, whose repeated validation is a tenth of its time. */
export async function exchange(
  context: McpContext,
  { request, body, plainCall }: { request: Request; body: unknown; plainCall?: PlainCall },
): Promise<Response> {
  const tool = plainCall && offeredTools(context).find(({ name }) => name === plainCall.params.name);
  if (!plainCall || !tool) return askSdk(context, asSdkRequest(request), body);
  const result = await callTool(tool, context, plainCall.params.arguments);
  return Response.json({ jsonrpc: "2.0", id: plainCall.id, result });
}
