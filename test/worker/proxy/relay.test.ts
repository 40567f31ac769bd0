import { evictDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { PROXY_WAITS_MS } from "../../../src/http/proxy/waits.ts";
import { toBase64 } from "../../support/images.ts";
import { eventsOf, MODERN, rawMcp, replyOf } from "../../support/raw-mcp.ts";
import { admin, download, shrinkBounds } from "../registry.ts";
import { connectorUser, idIn, image, liveBody, PNG, text, textOf, until, useConnector, VERSIONS } from "./setup.ts";

const LONG = Array.from({ length: 4000 }, (_, line) => `line ${line} of a long file, in Zürich 🙂`).join("\n");
const evict = ({ userId }) => evictDurableObject(env.USER_OBJECTS.getByName(userId));
const typesOf = (result) => result.content.map(({ type }) => type);
const progress = (value) => ({ method: "notifications/progress", params: { progressToken: 1, progress: value } });

describe.each(VERSIONS)("in %s", (version) => {
  test("an image becomes a temporary capture, which a second connector takes by its id or as a link", async () => {
    const [server, user] = [await useConnector(), await connectorUser()];
    const result = await (await server.connect(user, { version })).call("picture");
    const id = idIn(result);
    expect(typesOf(result)).toEqual(["text", "resource_link"]);
    expect((await download(result.content[1].uri)).bytes).toEqual(new Uint8Array(PNG));
    expect((await user.ok("GET", `/v1/artifacts/${id}`)).artifact).toMatchObject({
      folder: `captures/${server.name}`,
      producer: `${server.name}/picture`,
      temporary: true,
    });
    await server.add(`${server.name}-b`);
    const second = await server.connect(user, { version, path: `${server.path}-b?links=text` });
    const copy = await second.call("picture", { a: `artifact://${id}?as=base64`, b: `artifact://${id}?as=url` });
    const { a, b } = server.last().message.params.arguments;
    expect([a, (await download(b)).status, typesOf(copy)]).toEqual([toBase64(PNG), 200, ["text"]]);
    expect((await user.ok("GET", `/v1/artifacts/${idIn(copy)}`)).artifact.parentIds).toEqual([id]);
    const { events } = await admin.ok("GET", `/v1/admin/audit?action=connector.called&ownerId=${user.userId}`);
    expect(events).toHaveLength(2);
  });

  test("the added tools work, and no path is offered or given", async () => {
    const [server, user] = [await useConnector(), await connectorUser()];
    const mcp = await server.connect(user, { version });
    const { tools } = (await mcp.ask("tools/list")).result;
    expect(tools.map(({ name }) => name)).toEqual(["echo", "view_artifact", "get_artifact_url"]);
    expect(JSON.stringify(tools)).toContain("base64, data-url, text, or url.");
    const id = idIn(await mcp.call("picture"));
    const sent = server.requests.length;
    expect(typesOf(await mcp.call("view_artifact", { id }))).toContain("image");
    expect(textOf(await mcp.call("get_artifact_url", { id }))).toContain("https://registry.example/");
    for (const form of ["path", "text", "file"]) {
      const refusal = await mcp.call("echo", { file: `artifact://${id}?as=${form}` });
      expect(textOf(refusal).replace("?as=path", "")).toMatch(/^invalid_argument: (?!.*(as=|, )path)/);
    }
    expect(server.requests).toHaveLength(sent);
  });

  test("a mark is put back, and its guard holds in a new session after an eviction, for that user alone", async () => {
    const [server, user] = [
      await useConnector({ read: () => text(LONG), write: () => text("done") }),
      await connectorUser(),
    ];
    const call = async (who, ...args) => (await server.connect(who, { version })).call(...args);
    const shown = (await call(user, "read", { path: "/a.txt" })).content[0].text;
    expect(shown.length).toBeLessThan(5000);
    await evict(user);
    await call(user, "write", { path: "/a.txt", content: shown });
    expect(server.last().message.params.arguments.content).toBe(LONG);
    const lossy = { path: "/a.txt", content: shown.replace(/\[\[artifact:.*?\]\]/, "") };
    expect(textOf(await call(await connectorUser(), "write", lossy))).toBe("done");
    expect(textOf(await call(user, "write", lossy))).toMatch(/^conflict: The tool was not called/);
    await evict(user);
    expect(textOf(await call(user, "write", lossy))).toBe("done");
  });

  test("progress passes while the call runs, and then its result as a link", async () => {
    const body = liveBody();
    const server = await useConnector({ slow: (_, request) => body.respond(request) });
    const mcp = await server.connect(await connectorUser(), { version });
    const events = eventsOf(await mcp.startCall("slow", {}, { id: 7, progressToken: 1 }));
    body.send(progress(1));
    expect((await events.next()).message).toMatchObject(progress(1));
    body.send(progress(2));
    body.send({ id: 7, result: image() });
    const [second, last] = await events.rest();
    expect([second.message.params.progress, typesOf(last.message.result)]).toEqual([2, ["text", "resource_link"]]);
    await until(() => body.isCancelled).toBe(true);
  });
});

test("what a listing taught outlives an eviction: a taken name, and a tool that only an App calls", async () => {
  const tools = [{ name: "view_artifact" }, { name: "picture", _meta: { ui: { visibility: ["app"] } } }];
  const server = await useConnector({ "tools/list": () => ({ tools }), view_artifact: () => text("the server's") });
  const user = await connectorUser();
  await (await server.connect(user)).ask("tools/list");
  await evict(user);
  const mcp = await server.connect(user);
  expect([await mcp.call("view_artifact"), await mcp.call("picture")]).toEqual([text("the server's"), image()]);
});

test("a task's result is stored once, under the name of its call", async () => {
  const server = await useConnector({ draw: () => ({ task: { taskId: "t1" } }), "tasks/result": () => image() });
  const user = await connectorUser();
  const mcp = await server.connect(user);
  await mcp.call("draw", { filename: "fox.png" });
  await evict(user);
  for (const _ of [1, 2]) await mcp.ask("tasks/result", { taskId: "t1" });
  expect((await user.ok("GET", "/v1/artifacts")).artifacts).toMatchObject([{ name: "fox.png" }]);
});

test("every round of a call gets the same link, in its body and in the header that repeats it", async () => {
  const ask = ({ params }) =>
    params.requestState ? text("done") : { resultType: "input_required", requestState: "s" };
  const [server, user] = [await useConnector({ ask }), await connectorUser()];
  const mcp = await server.connect(user, { version: MODERN });
  const file = `artifact://${idIn(await mcp.call("picture"))}?as=url`;
  const headers = { "Mcp-Param-File": file, "Mcp-Param-Region": "eu" };
  const round = (more) =>
    mcp.ask("tools/call", { name: "ask", arguments: { region: "eu", file }, ...more }, { headers });
  expect((await round({})).result.resultType).toBe("input_required");
  const link = server.last().message.params.arguments.file;
  await evict(user);
  expect((await round({ requestState: "s", inputResponses: {} })).result).toEqual(text("done"));
  expect(server.last()).toMatchObject({
    message: { params: { arguments: { file: link } } },
    headers: { "mcp-param-file": link, "mcp-param-region": "eu", "mcp-name": "ask", "mcp-protocol-version": MODERN },
  });
});

test.each(["sampling/createMessage", "elicitation/create", "roots/list"])(
  "the server's %s reaches the client on either stream, and the answer comes back",
  async (method) => {
    const bodies = [liveBody(), liveBody()];
    const server = await useConnector({
      GET: (_, request) => bodies[0].respond(request),
      slow: (_, request) => bodies[1].respond(request),
    });
    const mcp = await server.connect(await connectorUser());
    const streams = [await mcp.send("GET"), await mcp.startCall("slow")].map(eventsOf);
    for (const [id, body] of bodies.entries()) {
      body.send({ id, method });
      expect((await streams[id].next()).message).toEqual({ jsonrpc: "2.0", id, method });
      const answer = { jsonrpc: "2.0", id, result: { roots: [] } };
      expect((await mcp.send("POST", { body: JSON.stringify(answer) })).status).toBe(202);
      expect(server.last()).toMatchObject({ message: answer, headers: { "mcp-session-id": "servers-session-1" } });
      body.end();
      await streams[id].rest();
    }
  },
);

test("a cancellation and the end of a session reach the server", async () => {
  const server = await useConnector();
  const mcp = await server.connect(await connectorUser());
  expect((await mcp.notify("notifications/cancelled", { requestId: 3 })).status).toBe(202);
  expect(server.last().message.params).toEqual({ requestId: 3 });
  expect([(await mcp.send("GET")).status, (await mcp.send("DELETE")).status]).toEqual([405, 200]);
  expect(server.last()).toMatchObject({ method: "DELETE", headers: { "mcp-session-id": "servers-session-1" } });
});

test("a client that closes a call's stream closes the server's", async () => {
  shrinkBounds(PROXY_WAITS_MS, 100);
  const body = liveBody();
  const server = await useConnector({ slow: (_, request) => body.respond(request) });
  const mcp = await server.connect(await connectorUser(), { version: MODERN });
  await eventsOf(await mcp.startCall("slow")).drop();
  await until(() => body.isCancelled).toBe(true);
});

test("a stream that the server cuts is resumed for the client, which sees no event ids", async () => {
  const [first, rest] = [liveBody(), liveBody()];
  const server = await useConnector({
    slow: (_, request) => first.respond(request),
    GET: (_, request) => rest.respond(request),
  });
  first.send(progress(1), "event-1");
  first.end();
  rest.send({ id: 7, result: image() }, "event-2");
  const events = await eventsOf(
    await (await server.connect(await connectorUser())).startCall("slow", {}, { id: 7 }),
  ).rest();
  expect(events.map(({ id }) => id)).toEqual([undefined, undefined]);
  expect([server.last().headers["last-event-id"], typesOf(events[1].message.result)[1]]).toEqual([
    "event-1",
    "resource_link",
  ]);
});

test.each([
  [null, "application/json"],
  ["*/*", "application/json"],
  ["application/json", "application/json"],
  ["text/event-stream", "text/event-stream"],
])("Accept: %s gets %s, whichever the server sends", async (accept, type) => {
  const body = liveBody();
  const server = await useConnector({ slow: (_, request) => body.respond(request) });
  const mcp = await server.connect(await connectorUser());
  body.send(progress(1));
  body.send({ id: 7, result: text("done") });
  for (const tool of ["slow", "echo"]) {
    const response = await mcp.startCall(tool, {}, { id: 7, headers: { Accept: accept } });
    expect([response.headers.get("Content-Type"), typesOf((await replyOf(response)).result)]).toEqual([type, ["text"]]);
    expect(server.last().headers.accept).toBe("application/json, text/event-stream");
  }
});

test("a server's question to a client that takes only JSON is declined", async () => {
  const body = liveBody();
  const server = await useConnector({ slow: (_, request) => body.respond(request) });
  const mcp = await server.connect(await connectorUser());
  body.send({ id: "q", method: "roots/list" });
  body.send({ id: 7, result: text("done") });
  expect(await mcp.call("slow", {}, { id: 7, headers: { Accept: "application/json" } })).toEqual(text("done"));
  expect(server.last().message).toMatchObject({ id: "q", error: { code: -32601 } });
});

test("a batch gets each of its replies, with long numbers whole and no link blocks for its version", async () => {
  const reply = `[{"jsonrpc":"2.0","id":12345678901234567891,"result":${JSON.stringify(image())}}]\n`;
  const server = await useConnector({
    POST: () => new Response(reply, { headers: { "Content-Type": "application/json" } }),
  });
  const call = (id, name) => `{"jsonrpc":"2.0","id":${id},"method":"tools/call","params":{"name":"${name}"}}`;
  const mcp = rawMcp(await connectorUser(), { version: "2025-03-26", path: server.path });
  const body = `[${call("12345678901234567891", "picture")},${call(2, "view_artifact")}]`;
  const replies = await (await mcp.send("POST", { body })).text();
  expect(replies).toContain('"id":12345678901234567891,');
  expect(JSON.parse(replies).map(({ result }) => [result.isError, typesOf(result)])).toEqual([
    [true, ["text"]],
    [undefined, ["text"]],
  ]);
});

test.each(["", "{", "[]", "[1]", "null"])("the body %j is refused, and the server hears nothing", async (body) => {
  const server = await useConnector();
  const response = await rawMcp(await connectorUser(), { path: server.path }).send("POST", { body });
  expect([response.status, server.requests]).toEqual([400, []]);
});

test("a 400 is passed on, unless it means that the server has forgotten the session", async () => {
  const refuse = () => Response.json({ error: { code: -32000, message: "Bad Request" } }, { status: 400 });
  const answers = { bad: refuse, ping: () => ({}) };
  const mcp = await (await useConnector(answers)).connect(await connectorUser());
  const refused = await mcp.startCall("bad", {}, { id: 7 });
  expect([refused.status, await refused.json()]).toMatchObject([400, { id: 7, error: { message: "Bad Request" } }]);
  answers.ping = refuse;
  expect((await mcp.startCall("bad")).status).toBe(404);
});
