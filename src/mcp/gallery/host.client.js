// The view's side of MCP Apps: JSON-RPC with the parent frame. The SDK's own client would add 265 KB to the page.

const PROTOCOL_VERSION = "2026-01-26";
const METHOD_NOT_FOUND = -32601;

/**
 * @typedef {{ theme?: string, styles?: { variables?: Record<string, string | undefined> } }} HostContext
 * @typedef {{ type: string, text?: string, data?: string, mimeType?: string }} Block
 * @typedef {{ isError?: boolean, content?: Block[], structuredContent?: unknown }} ToolResult
 * @typedef {{ result?: unknown, error?: { message: string } }} Reply
 */

/** @type {Map<number, (reply: Reply) => void>} */
const awaitedReplies = new Map();
let lastRequestId = 0;

/** What the host said it can do. @type {{ downloadFile?: object }} */
export const hostAbilities = {};

/** @type {(message: object) => void} */
const post = (message) => parent.postMessage({ jsonrpc: "2.0", ...message }, "*");

/**
 * It has no timeout, since a host may be asking its user.
 * @type {(method: string, params: object) => Promise<unknown>}
 */
function request(method, params) {
  return new Promise((resolve, reject) => {
    const id = ++lastRequestId;
    awaitedReplies.set(id, ({ result, error }) => (error ? reject(new Error(error.message)) : resolve(result)));
    post({ id, method, params });
  });
}

/**
 * A host that cannot or will not do something gives an error result too.
 * @type {(method: string, params: object) => Promise<ToolResult>}
 */
export const askHost = (method, params) =>
  request(method, params).then(
    (result) => /** @type {ToolResult} */ (result ?? {}),
    () => ({ isError: true }),
  );

/** @type {(name: string, args: object) => Promise<ToolResult>} */
export const callTool = (name, args) => askHost("tools/call", { name, arguments: args });

/** @type {(result: ToolResult) => string} */
export const textOf = (result) => result.content?.find((block) => block.type === "text")?.text ?? "";

/** @type {(context?: HostContext) => void} */
function adoptLook({ theme, styles } = {}) {
  const { style } = document.documentElement;
  if (theme) style.colorScheme = theme;
  for (const [name, value] of Object.entries(styles?.variables ?? {})) style.setProperty(name, value ?? null);
}

/** @type {() => void} */
function reportHeight() {
  const height = Math.ceil(document.body.getBoundingClientRect().height);
  post({ method: "ui/notifications/size-changed", params: { height } });
}

/** @type {(handlers: { onResult(result: ToolResult): void, onCancel(): void }) => Promise<void>} */
export async function connect({ onResult, onCancel }) {
  addEventListener("message", ({ source, data }) => {
    if (source !== parent || data?.jsonrpc !== "2.0") return;
    const { id, method, params } = data;
    if (method === undefined) {
      awaitedReplies.get(id)?.(data);
      awaitedReplies.delete(id);
    } else if (method === "ui/notifications/tool-result") onResult(params);
    else if (method === "ui/notifications/tool-cancelled") onCancel();
    else if (method === "ui/notifications/host-context-changed") adoptLook(params);
    else if (method === "ping" || method === "ui/resource-teardown") post({ id, result: {} });
    else if (id !== undefined) post({ id, error: { code: METHOD_NOT_FOUND, message: "Method not found" } });
  });
  const appInfo = { name: "artifact-gallery", version: document.documentElement.dataset.version };
  const greeting = await request("ui/initialize", { appInfo, appCapabilities: {}, protocolVersion: PROTOCOL_VERSION });
  const { hostContext, hostCapabilities } = /** @type {{ hostContext?: HostContext, hostCapabilities?: object }} */ (
    greeting
  );
  Object.assign(hostAbilities, hostCapabilities);
  adoptLook(hostContext);
  post({ method: "ui/notifications/initialized", params: {} });
  new ResizeObserver(reportHeight).observe(document.body);
}
