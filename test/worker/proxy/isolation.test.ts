import { describe, expect, test } from "vitest";
import { CONNECTOR_SCOPES } from "../../../src/contract/scopes.ts";
import { PROXY_WAITS_MS } from "../../../src/http/proxy/waits.ts";
import { eventsOf, MODERN, rawMcp, replyOf } from "../../support/raw-mcp.ts";
import { admin, as, ORIGIN, shrinkBounds, skipTime, useSettings } from "../registry.ts";
import { connectorUser, idIn, image, liveBody, SERVER_URL, TOKEN, text, textOf, until, useConnector } from "./setup.ts";

const NEWS = { method: "notifications/message", params: { data: "news" } };
const SECRETS = new RegExp(`${TOKEN}|internal\\.example`);
const everythingIn = async (response) => JSON.stringify([...response.headers]) + (await response.text());

test("the server gets the stored headers and the user's id, and nothing else of the caller's", async () => {
  const [server, user] = [await useConnector(), await connectorUser({ userId: "zoë 100%@例.example" })];
  const headers = {
    Cookie: "a=b",
    "X-API-Key": user.key,
    "Last-Event-ID": "1",
    "X-Forwarded-For": "x",
    Origin: ORIGIN,
  };
  const mcp = await server.connect(user);
  await mcp.call("echo", {}, { headers });
  expect(server.last().headers).toEqual({
    accept: "application/json, text/event-stream",
    authorization: `Bearer ${TOKEN}`,
    "content-type": "application/json",
    "mcp-protocol-version": "2025-11-25",
    "mcp-session-id": "servers-session-1",
    "user-agent": "artifact-registry-connector",
    "x-registry-user": expect.stringMatching(/^[!-~]+@[!-~]+$/),
  });
  expect(decodeURIComponent(server.last().headers["x-registry-user"])).toBe(user.userId);
  const spoofed = await mcp.startCall("echo", {}, { headers: { "X-Registry-User": "boss" } });
  expect([spoofed.status, server.requests.length]).toEqual([400, 2]);
});

test("a session opens only for its user and its connector, also after the signing key is rotated", async () => {
  const [server, user] = [await useConnector(), await connectorUser()];
  await server.add(`${server.name}-b`);
  const mcp = await server.connect(user);
  const { sessionId } = mcp;
  const strangers = [
    mcp.as(await connectorUser()),
    rawMcp(user, { path: `${server.path}-b`, sessionId }),
    rawMcp(user, { path: server.path, sessionId: "servers-session-1" }),
  ];
  for (const stranger of strangers) {
    const responses = [await stranger.startCall("echo"), await stranger.send("GET"), await stranger.send("DELETE")];
    expect(responses.map(({ status }) => status)).toEqual([404, 404, 404]);
  }
  expect(server.requests).toHaveLength(1);
  useSettings({ LINK_SIGNING_KEYS: "a-newer-secret-that-only-this-test-uses,a-signing-secret-that-only-tests-use" });
  expect(await mcp.call("echo")).toEqual(text("{}"));
});

test("another user's file or mark is no input, and a reply to another request is dropped", async () => {
  const body = liveBody();
  const server = await useConnector({
    read: () => text("word ".repeat(20_000)),
    slow: (_, request) => body.respond(request),
  });
  const [owner, other] = [await server.connect(await connectorUser()), await server.connect(await connectorUser())];
  const read = await owner.call("read");
  const sent = server.requests.length;
  for (const file of [`artifact://${idIn(read)}?as=text`, `artifact://${idIn(read)}?as=url`, read.content[0].text])
    expect(textOf(await other.call("echo", { file }))).toMatch(/^artifact_not_found/);
  expect(textOf(await other.call("view_artifact", { id: idIn(read) }))).toMatch(/^artifact_not_found/);
  expect(server.requests).toHaveLength(sent);
  body.send({ id: 6, result: text("not theirs") });
  body.send({ id: 7, result: text("theirs") });
  expect(await eventsOf(await other.startCall("slow", {}, { id: 7 })).rest()).toMatchObject([{ message: { id: 7 } }]);
});

test.each(["tools/list", "resources/read", "server/discover"])(
  "no shared cache may keep the answer to %s",
  async (method) => {
    const result = { ttlMs: 60_000, cacheScope: "public" };
    const headers = { "Cache-Control": "public, max-age=60" };
    const server = await useConnector({
      [method]: ({ id }) => Response.json({ jsonrpc: "2.0", id, result }, { headers }),
    });
    const response = await (await server.connect(await connectorUser(), { version: MODERN })).request(method);
    expect(response.headers.get("Cache-Control")).toContain("no-store");
    expect((await response.json()).result).toEqual({ ...result, cacheScope: "private" });
  },
);

test.each(CONNECTOR_SCOPES)("the same user's key without %s is refused, and told all three scopes", async (scope) => {
  const [server, user] = [await useConnector(), await connectorUser()];
  const weaker = await connectorUser({
    userId: user.userId,
    scopes: CONNECTOR_SCOPES.filter((each) => each !== scope),
  });
  const { status, headers } = await (await server.connect(user)).as(weaker).startCall("echo");
  expect([status, server.requests.length]).toEqual([403, 1]);
  expect(headers.get("WWW-Authenticate")).toContain(`scope="${CONNECTOR_SCOPES.join(" ")}"`);
});

test("a stranger can't tell which connectors exist, and finds where to sign in", async () => {
  const { name } = await useConnector({}, { users: [(await connectorUser()).userId] });
  const metadata = "/.well-known/oauth-protected-resource/mcp/";
  expect((await as().call("GET", metadata + name)).status).toBe(404);
  useSettings({ OIDC_ISSUER: "https://issuer.example", OIDC_AUDIENCE: "registry" });
  const outsider = await connectorUser();
  const refusals = [];
  for (const each of [name, "no-such-one"]) {
    const { status, headers } = await as().call("POST", `/mcp/${each}/`, {});
    expect([status, headers.get("WWW-Authenticate")]).toEqual([
      401,
      `Bearer realm="artifact-registry", resource_metadata="${ORIGIN}${metadata}${each}", scope="${CONNECTOR_SCOPES.join(" ")}"`,
    ]);
    expect(await as().ok("GET", metadata + each)).toMatchObject({
      resource: `${ORIGIN}/mcp/${each}`,
      scopes_supported: CONNECTOR_SCOPES,
    });
    const refused = await rawMcp(outsider, { path: `/mcp/${each}` }).request("tools/list");
    refusals.push([refused.status, await refused.text()]);
  }
  expect(refusals).toEqual([[404, expect.any(String)], refusals[0]]);
});

describe.each([
  ["revoking the key", 401, (user) => admin.ok("DELETE", `/v1/admin/keys/${user.keyId}`)],
  [
    "suspending the user",
    403,
    (user) => admin.ok("POST", `/v1/admin/users/${user.userId}/suspend`, { reason: "test" }),
  ],
  ["taking the user off its list", 404, (_, name) => admin.ok("PATCH", `/v1/admin/connectors/${name}`, { users: [] })],
  ["deleting the connector", 404, (_, name) => admin.ok("DELETE", `/v1/admin/connectors/${name}`)],
  [
    "changing its address",
    404,
    (_, name) => admin.ok("PATCH", `/v1/admin/connectors/${name}`, { url: `${SERVER_URL}2` }),
  ],
])("%s", (_, status, stop) => {
  test("holds from the next message, also on streams that are open", async () => {
    const [listening, calling] = [liveBody(), liveBody()];
    const server = await useConnector({
      GET: (_, request) => listening.respond(request),
      slow: (_, request) => calling.respond(request),
    });
    const user = await connectorUser();
    const mcp = await server.connect(user);
    const [news, call] = [await mcp.send("GET"), await mcp.startCall("slow", {}, { id: 7 })].map(eventsOf);
    calling.send(NEWS);
    expect((await call.next()).message).toMatchObject(NEWS);
    await stop(user, server.name);
    listening.send(NEWS);
    calling.send({ id: 7, result: text("done") });
    expect(await news.rest()).toEqual([]);
    expect(await call.rest()).toMatchObject([
      { message: { id: 7, error: { message: expect.stringContaining("withheld") } } },
    ]);
    await until(() => listening.isCancelled).toBe(true);
    expect([(await mcp.startCall("echo")).status, server.requests.length]).toEqual([status, 3]);
  });
});

test("a slow answer in JSON is withheld from a key that was revoked meanwhile", async () => {
  const user = await connectorUser();
  async function slow() {
    await admin.ok("DELETE", `/v1/admin/keys/${user.keyId}`);
    skipTime(PROXY_WAITS_MS.underFirstCheck);
    return text("done");
  }
  const mcp = await (await useConnector({ slow })).connect(user);
  expect((await replyOf(mcp.startCall("slow"))).error.message).toMatch(/withheld.*revoked/);
});

test("a silent stream ends once its key has expired", async () => {
  shrinkBounds(PROXY_WAITS_MS, 1000);
  PROXY_WAITS_MS.forOthers = 60_000;
  const server = await useConnector({ GET: (_, request) => liveBody().respond(request) });
  const mcp = await server.connect(await connectorUser({ expiresAt: new Date(Date.now() + 86_400_000).toISOString() }));
  const events = eventsOf(await mcp.send("GET"));
  skipTime(2 * 86_400_000);
  expect(await events.rest()).toEqual([]);
});

test.each([
  [307, "/team/mcp/", 2],
  [307, "https://elsewhere.example/mcp", 1],
  [308, "http://tools.internal.example/team/mcp/", 1],
  [302, "/team/mcp/", 1],
])("after a %i to %s, the server has had %i requests", async (status, Location, count) => {
  const echo = (_, { url }) =>
    url === SERVER_URL ? new Response(null, { status, headers: { Location } }) : text("moved");
  const server = await useConnector({ echo });
  const mcp = await server.connect(await connectorUser(), { version: MODERN });
  const reply = await everythingIn(await mcp.startCall("echo", { large: "x".repeat(200_000) }));
  expect(server.requests).toHaveLength(count);
  expect(reply).toContain(count === 2 ? "moved" : `answered ${status}`);
  expect(reply).not.toContain(Location);
});

test.each([200, 400, 401, 403, 404, 429, 500])(
  "the server's %i shows nothing of its sign-in or its address",
  async (status) => {
    const error = { code: -32000, message: `${SERVER_URL} refuses ${TOKEN}`, data: { host: new URL(SERVER_URL).host } };
    const headers = { "WWW-Authenticate": `Bearer resource_metadata="${SERVER_URL}"`, "Set-Cookie": "theirs=1" };
    const refuse = ({ id }) => Response.json({ jsonrpc: "2.0", id, error }, { status, headers });
    const server = await useConnector({ echo: refuse, GET: refuse });
    const mcp = await server.connect(await connectorUser(), { version: MODERN });
    const responses = [await mcp.startCall("echo"), await mcp.send("GET")];
    expect(responses.map((response) => response.status)).toEqual(
      [400, 404].includes(status) ? [status, 405] : [200, 502],
    );
    for (const response of responses) {
      const shown = await everythingIn(response);
      expect(shown).toContain('"error"');
      expect(shown).not.toMatch(new RegExp(`${SECRETS.source}|authenticate|cookie`, "i"));
    }
  },
);

test("nor does a tool's error, or a server that can't be reached", async () => {
  const server = await useConnector({
    failing: () => ({ isError: true, ...text(`Bearer ${TOKEN} is not valid`) }),
    down: () => Promise.reject(new Error(`connect to ${SERVER_URL} failed`)),
  });
  const mcp = await server.connect(await connectorUser());
  expect(textOf(await mcp.call("failing"))).toBe("[hidden] is not valid");
  expect((await replyOf(mcp.startCall("down"))).error.message).toBe(
    `The server of the connector ${server.name} can't be reached, or hung up; the request may have been carried out.`,
  );
});

test.each([200, 404])(
  "a web page's %i in place of a server is not shown, but the likely mistake is",
  async (status) => {
    const page = () => new Response(`<h1>${TOKEN}</h1>`, { status, headers: { "Content-Type": "text/html" } });
    const { path } = await useConnector({ initialize: page });
    const initialize = { jsonrpc: "2.0", id: 1, method: "initialize", params: {} };
    const { body } = await (await connectorUser()).call("POST", path, initialize);
    expect(body.error.message).toMatch(/answered (with a web page|404)\. .* Streamable HTTP endpoint\.$/);
  },
);

test("nor a line of its log, or a failed task", async () => {
  const body = liveBody();
  const server = await useConnector({ slow: (_, request) => body.respond(request) });
  body.send({ ...NEWS, params: { data: TOKEN } });
  body.send({ id: 7, result: { task: { taskId: "t", status: "failed", statusMessage: TOKEN } } });
  const shown = await everythingIn(
    await (await server.connect(await connectorUser())).startCall("slow", {}, { id: 7 }),
  );
  expect(shown.match(/\[hidden\]/g)).toHaveLength(2);
});

test("a task is listed, read and cancelled only by the user who began it", async () => {
  const task = { taskId: "t1", status: "working" };
  const server = await useConnector({
    draw: () => ({ task }),
    "tasks/get": () => task,
    "tasks/list": () => ({ tasks: [task] }),
  });
  const [owner, other] = [await server.connect(await connectorUser()), await server.connect(await connectorUser())];
  await owner.call("draw");
  for (const method of ["tasks/get", "tasks/result", "tasks/cancel"])
    expect((await other.ask(method, { taskId: "t1" })).error.code).toBe(-32602);
  expect(server.requests).toHaveLength(3);
  expect((await other.ask("tasks/list")).result.tasks).toEqual([]);
  expect((await owner.ask("tasks/list")).result.tasks).toEqual([task]);
  expect((await owner.ask("tasks/get", { taskId: "t1" })).result).toEqual(task);
});

test("news of a task that the user did not begin is dropped, and its files are not stored", async () => {
  const body = liveBody();
  const [server, user] = [await useConnector({ slow: (_, request) => body.respond(request) }), await connectorUser()];
  body.send({ method: "notifications/tasks", params: { taskId: "t1", status: "completed", result: image() } });
  body.send(NEWS);
  const events = eventsOf(await (await server.connect(user)).startCall("slow"));
  expect((await events.next()).message).toMatchObject(NEWS);
  body.end();
  await events.rest();
  expect((await user.ok("GET", "/v1/artifacts")).artifacts).toEqual([]);
});

test("the added tools reach files by id, and no folder by its name", async () => {
  const mcp = await (await useConnector()).connect(await connectorUser());
  const id = idIn(await mcp.call("picture"));
  expect(JSON.stringify((await mcp.ask("tools/list")).result.tools)).not.toContain("inFolder");
  expect(textOf(await mcp.call("get_artifact_url", { ids: [id], zip: true }))).toContain("/zips/");
  for (const name of ["inFolder", "in_folder", "IN FOLDER[]"])
    expect(textOf(await mcp.call("get_artifact_url", { [name]: "captures", zip: true }))).toMatch(
      /^invalid_argument: inFolder/,
    );
});

test("a stream is not resumed with headers that were dropped", async () => {
  const body = liveBody();
  const server = await useConnector({ slow: (_, request) => body.respond(request) });
  const events = eventsOf(await (await server.connect(await connectorUser())).startCall("slow"));
  body.send(NEWS, "event-1");
  await events.next();
  await admin.ok("PATCH", `/v1/admin/connectors/${server.name}`, { headers: {} });
  body.end();
  expect([(await events.rest())[0].message.error.message, server.last().method]).toEqual([
    expect.stringContaining("was changed"),
    "POST",
  ]);
});

test.each([
  ["http://browser:8931/mcp", "use browser_install at browser:8931", "use browser_install at [hidden]"],
  [
    "http://localhost/mcp",
    "localhost:3000 is down, says http://localhost/mcp",
    "localhost:3000 is down, says [hidden]",
  ],
  ["http://127.0.0.1:8931/mcp", "open 127.0.0.1:3000", "open 127.0.0.1:3000"],
  ["https://tools.example/mcp", "tools.example refuses tools.example:a-password", "[hidden] refuses [hidden]"],
])("the errors of a server at %s keep their ordinary words", async (url, message, shown) => {
  const server = await useConnector({ failing: () => ({ isError: true, ...text(message) }) });
  const headers = { "X-Login": "tools.example:a-password" };
  await admin.ok("PATCH", `/v1/admin/connectors/${server.name}`, { url, headers });
  expect(textOf(await (await server.connect(await connectorUser())).call("failing"))).toBe(shown);
});

test("the files of an answer that is withheld are not stored either", async () => {
  const user = await connectorUser();
  async function slow() {
    await admin.ok("PATCH", `/v1/admin/connectors/${server.name}`, { users: [] });
    skipTime(PROXY_WAITS_MS.underFirstCheck);
    return image();
  }
  const server = await useConnector({ slow });
  expect((await replyOf((await server.connect(user)).startCall("slow"))).error.message).toContain("withheld");
  expect((await user.ok("GET", "/v1/artifacts")).artifacts).toEqual([]);
});
