// MCP as it goes over the wire, for what no SDK client would send or show. It runs in workerd and in Node.

export const BOTH_TYPES = "application/json, text/event-stream";
export const MODERN = "2026-07-28";
export const PATIENTLY = { timeout: 60_000, interval: 20 };

/** Reads server-sent events one at a time. `next` gives nothing once the stream has ended. */
export function eventsOf(response: Response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let buffer = "";
  async function next() {
    while (!buffer.includes("\n\n")) {
      const { done, value } = await reader.read();
      if (done) return undefined;
      buffer += value;
    }
    const [frame] = buffer.split("\n\n", 1);
    buffer = buffer.slice(frame.length + 2);
    const field = (name) => new RegExp(`^${name}: ?(.*)$`, "m").exec(frame)?.[1];
    const [id, event, data] = ["id", "event", "data"].map(field);
    if (id === undefined && data === undefined) return next();
    return { id, event, data, message: data && event === "message" ? JSON.parse(data) : undefined };
  }
  async function rest() {
    const events = [];
    for (let event = await next(); event; event = await next()) events.push(event);
    return events;
  }
  return { next, rest, drop: () => reader.cancel() };
}

/** The JSON-RPC reply, whether it came as JSON or as a stream's last event. */
export async function replyOf(pending: Response | Promise<Response>) {
  const response = await pending;
  if (!response.headers.get("Content-Type")?.includes("event-stream")) return response.json();
  return (await eventsOf(response).rest()).at(-1)?.message;
}

let lastId = 0;

/** `user` is what `as` or `newUser` gives. Without `sessionId`, the requests belong to no session. */
export function rawMcp(user, { version = "2025-11-25", path = "/mcp", sessionId = undefined } = {}) {
  const usual = { "MCP-Protocol-Version": version, ...(sessionId && { "Mcp-Session-Id": sessionId }) };

  /** A header whose value is null is left out. */
  function send(method, { headers = {}, ...init } = {}) {
    const all = Object.entries({ "Content-Type": "application/json", Accept: BOTH_TYPES, ...usual, ...headers });
    return user.raw(path, { ...init, method, headers: Object.fromEntries(all.filter(([, value]) => value !== null)) });
  }

  function request(method, params = {}, { id = ++lastId, headers = {}, ...init } = {}) {
    const post = (fields, more = {}) => {
      const body = JSON.stringify({ jsonrpc: "2.0", id, method, params: fields });
      return send("POST", { ...init, body, headers: { ...more, ...headers } });
    };
    if (version !== MODERN) return post(params);
    const _meta = {
      "io.modelcontextprotocol/protocolVersion": version,
      "io.modelcontextprotocol/clientCapabilities": {},
      ...params._meta,
    };
    return post({ ...params, _meta }, { "Mcp-Method": method, "Mcp-Name": params.name ?? params.uri ?? null });
  }

  const startCall = (name, args = {}, { progressToken, ...init } = {}) =>
    request("tools/call", { name, arguments: args, _meta: { progressToken } }, init);

  return {
    sessionId,
    send,
    request,
    startCall,
    ask: (method, params?, init?) => replyOf(request(method, params, init)),
    call: async (name, args?, init?) => (await replyOf(startCall(name, args, init))).result,
    notify: (method, params) => send("POST", { body: JSON.stringify({ jsonrpc: "2.0", method, params }) }),
    resume: (eventId) => send("GET", { headers: { Accept: "text/event-stream", "Last-Event-ID": eventId } }),
    /** The same session with another credential. */
    as: (other) => rawMcp(other, { version, path, sessionId }),
  };
}

export const initializeParams = (protocolVersion = "2025-11-25") => ({
  protocolVersion,
  capabilities: {},
  clientInfo: { name: "raw-client", version: "1.0.0" },
});

/** Initializes, if the version has sessions. */
export async function connect(user, { version = "2025-11-25", path = "/mcp" } = {}) {
  const sessionless = rawMcp(user, { version, path });
  if (version === MODERN) return sessionless;
  const response = await sessionless.request("initialize", initializeParams(version));
  const { result } = await response.json();
  if (result?.protocolVersion !== version) throw new Error(`initialize answered ${response.status}`);
  return rawMcp(user, { version, path, sessionId: response.headers.get("Mcp-Session-Id") });
}
