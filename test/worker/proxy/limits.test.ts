import { expect, test, vi } from "vitest";
import { KIB, MIB } from "../../../src/contract/limits.ts";
import { PACING } from "../../../src/http/proxy/reply.ts";
import { PROXY_WAITS_MS } from "../../../src/http/proxy/waits.ts";
import { QUERY_BOUNDS } from "../../../src/platform/db/query-budget.ts";
import { MEMORY } from "../../../src/platform/memory-budget.ts";
import { MOST_OF_A_KIND, RelayNotes } from "../../../src/user-object/relay-notes.ts";
import { makePng, toBase64 } from "../../support/images.ts";
import { eventsOf, replyOf } from "../../support/raw-mcp.ts";
import { costOf, failCalls } from "../faults/platform.ts";
import { shrinkBounds, skipTime, speedUpTime, useSettings } from "../registry.ts";
import { connectorUser, idIn, image, liveBody, text, textOf, until, useConnector } from "./setup.ts";

const LARGE_PNG = makePng({ bytes: 4_000_000 });
const reserved = () => MEMORY.bodies.reservedBytes;

/** Begins a message, and sends that many MiB of it. */
function unfinished(type, mebibytes) {
  const body = liveBody(type);
  body.write(`${type === "application/json" ? "" : "data: "}{"result":"`);
  for (let sent = 0; sent < mebibytes; sent++) body.write("x".repeat(MIB));
  return body;
}

test.each(["application/json", "text/event-stream"])("a reply in %s is refused as it passes 12 MiB", async (type) => {
  const body = unfinished(type, 13);
  const mcp = await (await useConnector({ huge: (_, request) => body.respond(request) })).connect(
    await connectorUser(),
  );
  expect(textOf(await mcp.call("huge"))).toMatch(/^artifact_storage_failed: The tool did run.*limit of 12 MiB/);
  expect([body.isCancelled, await mcp.call("echo")]).toEqual([true, text("{}")]);
});

test("so is a request, inputs that would make one, and a reply of too many values", async () => {
  const dense = ({ id }) => new Response(`{"id":${id},"result":[${"[],".repeat(400_000)}[]]}`);
  const [server, user] = [await useConnector({ dense }), await connectorUser()];
  const mcp = await server.connect(user);
  const refused = await mcp.send("POST", { body: " ".repeat(12 * MIB + 1) });
  expect([refused.status, (await refused.json()).error.message]).toEqual([413, expect.stringContaining("12 MiB")]);
  const [{ id }] = (await (await user.raw("/v1/artifacts", { method: "POST", body: "x".repeat(MIB) })).json()).assets;
  const files = Array(13).fill(`artifact://${id}?as=text`);
  expect(textOf(await mcp.call("echo", { files }))).toMatch(/^payload_too_large.*12 MiB/);
  expect(server.requests).toHaveLength(1);
  expect((await replyOf(mcp.startCall("dense"))).error.message).toContain("too many JSON values");
});

test("servers that stall in a large message give way to another user's 4 MB images", async () => {
  await speedUpTime();
  const stall = (_, request) => unfinished("text/event-stream", 5).respond(request);
  const server = await useConnector({ stall, large: () => image(LARGE_PNG) });
  const newClient = async () => server.connect(await connectorUser());
  const [first, second, other] = [await newClient(), await newClient(), await newClient()];
  const stalled = [first, second].map((mcp) => replyOf(mcp.startCall("stall")));
  await until(reserved).toBeGreaterThanOrEqual(MEMORY.bodies.limits.bytes);
  const results = await Promise.all([other.call("large"), other.call("large")]);
  expect(results.map((result) => result.content[1].size)).toEqual([LARGE_PNG.length, LARGE_PNG.length]);
  expect((await Promise.any(stalled)).error.message).toContain("stalled in a large message");
  skipTime(120_000);
  await Promise.all(stalled);
});

test("a server that took a large input and hangs holds no memory and no other call, and is given up", async () => {
  await speedUpTime();
  const hang = (_, { signal }) => new Promise((_, reject) => signal.addEventListener("abort", reject));
  const server = await useConnector({ hang, large: () => image(LARGE_PNG) });
  const mcp = await server.connect(await connectorUser());
  const file = `artifact://${idIn(await mcp.call("large"))}?as=base64`;
  const leaving = new AbortController();
  const hanging = Array.from({ length: 8 }, (_, index) =>
    replyOf(mcp.startCall("hang", index ? {} : { file }, { signal: leaving.signal })).catch(() => "left"),
  );
  await until(() => server.requests.length).toBe(10);
  expect(server.requests.some(({ message }) => message.params.arguments?.file === toBase64(LARGE_PNG))).toBe(true);
  await until(reserved).toBe(0);
  expect(await mcp.call("echo")).toEqual(text("{}"));
  leaving.abort();
  await Promise.all(hanging);
  shrinkBounds(PROXY_WAITS_MS, 10_000);
  expect((await replyOf(mcp.startCall("hang"))).error.message).toContain("gave no answer in time");
});

test("a large answer that is no tool's passes whole", async () => {
  const result = { contents: [{ uri: "a://b", text: "é🙂x".repeat(100 * KIB) }] };
  const mcp = await (await useConnector({ "resources/read": () => result })).connect(await connectorUser());
  expect((await mcp.ask("resources/read", { uri: "a://b" })).result).toEqual(result);
});

test("a burst of notifications shares its checks", async () => {
  const body = liveBody();
  const mcp = await (await useConnector({ slow: (_, request) => body.respond(request) })).connect(
    await connectorUser(),
  );
  for (let progress = 0; progress < 1500; progress++)
    body.send({ method: "notifications/progress", params: { progress } });
  body.send({ id: 7, result: text("done") });
  const { result, d1 } = await costOf(async () => eventsOf(await mcp.startCall("slow", {}, { id: 7 })).rest());
  expect(result.map(({ message }) => message.params?.progress)).toEqual([...Array(1500).keys(), undefined]);
  expect(d1).toBeLessThan(100);
});

test("a file survives one failure of the bucket, and calls count against the limit per minute", async () => {
  const server = await useConnector();
  const mcp = await server.connect(await connectorUser());
  const fault = failCalls(/^put$/);
  expect([(await mcp.call("picture")).content[1].type, fault.failed]).toEqual(["resource_link", 1]);
  useSettings({ USER_CALLS_PER_MINUTE: 1 });
  expect([(await mcp.startCall("echo")).status, server.requests.length]).toEqual([429, 2]);
});

test("a large event that is no message, or that the client does not read, gives its memory back", async () => {
  const [invalid, unread] = [unfinished("text/event-stream", 1), unfinished("text/event-stream", 1)];
  const bodies = [invalid, unread];
  const server = await useConnector({ GET: (_, request) => bodies.shift().respond(request) });
  const mcp = await server.connect(await connectorUser());
  const events = eventsOf(await mcp.send("GET"));
  await until(reserved).toBeGreaterThan(4 * MIB);
  invalid.write("\n\n");
  await until(reserved).toBe(0);
  invalid.end();
  await events.rest();
  await speedUpTime();
  const stalled = await mcp.send("GET");
  unread.write(`${"x".repeat(2 * MIB)}","method":"notifications/message"}\n\n`);
  await until(reserved).toBeGreaterThan(12 * MIB);
  await until(() => skipTime(61_000) ?? reserved()).toBe(0);
  await stalled.body.cancel().catch(() => undefined);
});

test("a result with more files than a request has queries for still gets an answer", async () => {
  const content = Array.from({ length: 40 }, (_, seed) => image(makePng({ bytes: 2000, seed: seed + 1 })).content[0]);
  const mcp = await (await useConnector({ many: () => ({ content }) })).connect(await connectorUser());
  shrinkBounds(QUERY_BOUNDS, 1);
  QUERY_BOUNDS.perRequest = 70;
  expect(textOf(await mcp.call("many"))).toMatch(/^artifact_storage_failed.*that many files/s);
});

test("a server that trickles a large message gives way to a call that waits for its memory", async () => {
  const body = unfinished("text/event-stream", 3);
  const server = await useConnector({ trickle: (_, request) => body.respond(request), large: () => image(LARGE_PNG) });
  const mcp = await server.connect(await connectorUser());
  const trickling = replyOf(mcp.startCall("trickle"));
  await until(reserved).toBeGreaterThan(MEMORY.bodies.limits.bytesPerUser);
  const waiting = mcp.call("large");
  await until(() => server.requests.length).toBe(3);
  // At twice the speed that would count as a stall.
  await until(() => {
    body.write("x".repeat(32 * KIB));
    skipTime(1000);
    return body.isCancelled;
  }).toBe(true);
  expect((await trickling).error.message).toContain("stalled in a large message");
  expect((await waiting).content[1].size).toBe(LARGE_PNG.length);
});

test("a call that is short of queries drops notifications and declines questions, and keeps its reply", async () => {
  const body = liveBody();
  const server = await useConnector({ slow: (_, request) => body.respond(request) });
  const mcp = await server.connect(await connectorUser());
  shrinkBounds(QUERY_BOUNDS, 1);
  QUERY_BOUNDS.perRequest = QUERY_BOUNDS.forFinishing + QUERY_BOUNDS.perStep;
  body.send({ method: "notifications/progress", params: { progress: 1 } });
  body.send({ id: "q", method: "roots/list" });
  body.send({ id: 7, result: text("done") });
  expect(await eventsOf(await mcp.startCall("slow", {}, { id: 7 })).rest()).toMatchObject([{ message: { id: 7 } }]);
  expect(server.last().message).toMatchObject({ id: "q", error: { code: -32601 } });
});

test("after many checks, notifications wait for one another and share the next", async () => {
  shrinkBounds(PACING, 1);
  Object.assign(PACING, { promptChecks: 0, stepMs: 600_000 });
  const body = liveBody();
  const server = await useConnector({ slow: (_, request) => body.respond(request) });
  const events = eventsOf(await (await server.connect(await connectorUser())).startCall("slow", {}, { id: 7 }));
  const report = (progress) => body.send({ method: "notifications/progress", params: { progress } });
  report(0);
  await events.next();
  const { result, d1 } = await costOf(async () => {
    for (const progress of [1, 2, 3]) await scheduler.wait(30).then(() => report(progress));
    body.send({ id: 7, result: text("done") });
    return events.rest();
  });
  expect([result.map(({ message }) => message.params?.progress), d1]).toEqual([[1, 2, 3, undefined], 1]);
});

test("of the text in a result that looks like marks, only the newest is sent to the user's object", async () => {
  const marks = Array.from({ length: 700 }, (_, index) => `[[artifact:art_${index} x]]`);
  const user = await connectorUser();
  const mcp = await (await useConnector({ manual: () => text(marks.join(" ")) })).connect(user);
  const added = vi.spyOn(RelayNotes.prototype, "add");
  await mcp.call("manual");
  expect(added.mock.calls.flatMap(([, notes]) => notes)).toHaveLength(MOST_OF_A_KIND.notes);
  expect((await mcp.call("echo", { text: marks.at(-1) })).isError).toBeUndefined();
  expect(textOf(await mcp.call("echo", { text: marks[0] }))).toContain("so the tool was not called");
});
