import { setTimeout as sleep } from "node:timers/promises";
import { styleText } from "node:util";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { startInstance } from "../test/support/instance.ts";

// The life of one image, through the MCP SDK's client, on an instance that is thrown away afterwards.

interface Asset {
  id: string;
  uri: string;
  size: number;
  expiresAt: string;
}

interface ToolResult {
  isError?: boolean;
  content: { type: string; text?: string }[];
  structuredContent: { assets: [Asset] };
}

/** Long enough for one download on a busy machine, short enough to wait for. */
const SHORT_TTL_SECONDS = 5;

let steps = 0;
const step = (title: string): void => console.log(styleText("bold", `\n${++steps}. ${title}`));
const sent = (text: string): void => console.log(styleText("cyan", `   > ${text}`));
const show = (text: string): void => console.log(text.replace(/^/gm, "     "));
const bytes = (count: number): string => `${count.toLocaleString("en")} bytes`;

async function callTool(client: Client, name: string, args: Record<string, unknown> = {}): Promise<ToolResult> {
  sent(`${name} ${JSON.stringify(args)}`);
  const result = (await client.callTool({ name, arguments: args })) as unknown as ToolResult;
  const text = result.content.flatMap((block) => block.text ?? []).join("\n");
  if (result.isError) throw new Error(`${name} failed: ${text}`);
  show(text);
  return result;
}

/** Fetches a link with no credential. Any outcome but the expected one ends the demo. */
async function open(uri: string, expected: "the image" | "artifact_url_expired" | "artifact_revoked"): Promise<void> {
  sent(`GET ${uri}`);
  const response = await fetch(uri);
  const { error } = response.ok ? {} : ((await response.json()) as { error?: { code: string; message: string } });
  const what = error
    ? `${error.code}: ${error.message}`
    : `${response.headers.get("Content-Type")}, ${bytes((await response.bytes()).length)}`;
  show(`${styleText(error ? "yellow" : "green", String(response.status))} ${what}`);
  if ((error?.code ?? "the image") !== expected) throw new Error(`The link should have given ${expected}.`);
}

async function tour(client: Client): Promise<void> {
  step("Generate an image. The answer is a link, not base64.");
  const asked = { prompt: "a lighthouse at dawn", ttlSeconds: SHORT_TTL_SECONDS };
  const made = await callTool(client, "generate_image", asked);
  const [{ id, uri, size, expiresAt }] = made.structuredContent.assets;
  const resultBytes = Buffer.byteLength(JSON.stringify(made));
  show(`The whole result is ${bytes(resultBytes)}. The image in base64 would be ${bytes(Math.ceil(size / 3) * 4)}.`);

  step("Download it. The link is the only credential.");
  await open(uri, "the image");

  step(`Let the link expire. It was given ${SHORT_TTL_SECONDS} seconds; the default is 30 minutes.`);
  await sleep(Math.max(0, Date.parse(expiresAt) - Date.now()) + 1000);
  await open(uri, "artifact_url_expired");

  step("Refresh it. The image is not generated again.");
  const [fresh] = (await callTool(client, "get_artifact_url", { id })).structuredContent.assets;
  await open(fresh.uri, "the image");

  step("List what this user has.");
  await callTool(client, "list_artifacts");

  step("Revoke the artifact, as after a leak.");
  await callTool(client, "revoke_artifact", { id, reason: "the link was posted in public" });

  step("Try the new link again. It has not expired, but it is dead.");
  await open(fresh.uri, "artifact_revoked");
}

console.log("Starting a throwaway registry: the real Worker, with local D1, R2 and Durable Objects.");
const instance = await startInstance();
const client = new Client({ name: "demo", version: "1.0.0" });
try {
  const requestInit = { headers: { Authorization: `Bearer ${instance.clientKey}` } };
  await client.connect(new StreamableHTTPClientTransport(new URL("/mcp", instance.url), { requestInit }));
  console.log(`Connected to ${instance.url}/mcp, which offers ${(await client.listTools()).tools.length} tools.`);
  await tour(client);
} finally {
  await client.close();
  await instance.dispose();
}
console.log("\nThat registry and its files are gone. `npm start` runs one to keep.");
