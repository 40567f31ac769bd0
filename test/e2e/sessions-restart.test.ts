import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { afterAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { clientsOf } from "../support/clients.ts";
import { startInstance } from "../support/instance.ts";
import { startIssuer } from "../support/issuer.ts";
import { startProviderStandIn } from "../support/provider-stand-in-server.ts";
import { connect, eventsOf, PATIENTLY, replyOf } from "../support/raw-mcp.ts";

const [provider, issuer] = await Promise.all([startProviderStandIn(), startIssuer()]);
const instance = await startInstance({ settings: { ...provider.settings, ...issuer.settings, USER_RUNNING_JOBS: 1 } });
const { as, newUser, download } = clientsOf(instance);

beforeEach(() => provider.reset());
afterAll(() => Promise.all([instance.dispose(), provider.close(), issuer.close()]));

const untilCalls = (count) => expect.poll(() => provider.calls.length, PATIENTLY).toBe(count);

/** The 1.x client, reconnecting for as long as a start may take on a busy machine. */
async function patientClient({ key }, fetch = globalThis.fetch) {
  const client = new Client({ name: "test-client", version: "1.0.0" });
  const transport = new StreamableHTTPClientTransport(new URL(`${instance.url}/mcp`), {
    fetch,
    requestInit: { headers: { Authorization: `Bearer ${key}` } },
    reconnectionOptions: { maxRetries: 50 },
  });
  await client.connect(transport);
  await client.listTools();
  onTestFinished(() => client.close());
  return (args, options = {}) =>
    client.callTool({ name: "generate_image", arguments: args }, undefined, { timeout: 110_000, ...options });
}

/** Starts a call in a new session, and drops its stream after the first event. */
async function dropCall(user, version, prompt) {
  const session = await connect(user, { version });
  const events = eventsOf(await session.startCall("generate_image", { prompt, waitSeconds: 300 }, { id: 1 }));
  const { id } = await events.next();
  await events.drop();
  return { session, eventId: id };
}

test("the SDK client resumes a stream that the network dropped, and its progress only rises", async () => {
  const network = new AbortController();
  const resumptions = [];
  const generate = await patientClient(await newUser(), (url, init) => {
    if (new Headers(init.headers).has("Last-Event-ID")) resumptions.push(url);
    return fetch(url, init.body?.includes("tools/call") ? { ...init, signal: network.signal } : init);
  });
  const reply = provider.hold();
  const progress = [];
  const result = generate({ prompt: "a red fox" }, { onprogress: (note) => progress.push(note.progress) });
  await expect.poll(() => progress.length, PATIENTLY).toBeGreaterThan(0);
  network.abort();
  await expect.poll(() => resumptions.length, PATIENTLY).toBe(1);
  const heard = progress.length;
  await expect.poll(() => progress.length, PATIENTLY).toBeGreaterThan(heard);
  reply.release();

  const [{ uri }] = (await result).structuredContent.assets;
  expect((await download(uri)).bytes).toEqual(provider.calls[0].images[0]);
  expect(progress).toEqual([...new Set(progress)].sort((a, b) => a - b));
  expect(provider.calls).toHaveLength(1);
});

test("sessions, missed results and keys outlive a restart, and take a renewed JWT", async () => {
  const user = as(await issuer.tokenFor("ada"));
  const keyed = { prompt: "keyed", idempotencyKey: "once" };
  const { jobId } = await user.ok("POST", "/v1/images", keyed);
  const reply = provider.hold();
  const dropped = [await dropCall(user, "2025-06-18", "older"), await dropCall(user, "2025-11-25", "newer")];
  reply.release();
  await expect.poll(async () => (await user.ok("GET", "/v1/me")).usage.openJobs, PATIENTLY).toBe(0);
  await instance.restart();

  const renewed = as(await issuer.tokenFor("ada", { jti: "renewed" }));
  const stranger = as(await issuer.tokenFor("grace"));
  for (const [index, { session, eventId }] of dropped.entries()) {
    expect((await session.as(stranger).resume(eventId)).status).toBe(404);
    const [{ id, uri }] = (await replyOf(session.as(renewed).resume(eventId))).result.structuredContent.assets;
    expect((await download(uri)).bytes).toEqual(provider.calls[index + 1].images[0]);
    const { structuredContent } = await session.as(renewed).call("list_artifacts", { thisSession: true });
    expect(structuredContent.artifacts).toMatchObject([{ id }]);
  }
  expect((await renewed.ok("POST", "/v1/images", keyed)).jobId).toBe(jobId);
  expect(provider.calls).toHaveLength(3);
});

test("after SIGKILL, a waiting SDK client hears job_interrupted, and a queued job runs unasked", async () => {
  const [waiter, absentee] = [await newUser(), await newUser()];
  const generate = await patientClient(waiter);
  provider.hold();
  provider.hold();
  const cut = { prompt: "cut short", idempotencyKey: "cut", waitSeconds: 300 };
  const results = [generate(cut)];
  await untilCalls(1);
  await new Promise((onprogress) => results.push(generate({ prompt: "behind it", waitSeconds: 300 }, { onprogress })));
  await absentee.ok("POST", "/v1/images", { prompt: "also cut short", waitSeconds: 0 });
  const { jobId } = await absentee.ok("POST", "/v1/images", { prompt: "unasked", waitSeconds: 0 });
  await untilCalls(2);
  await instance.kill();
  await instance.restart();

  const [interrupted, queued] = await Promise.all(results);
  expect(interrupted._meta.code).toBe("job_interrupted");
  expect((await download(queued.structuredContent.assets[0].uri)).status).toBe(200);
  // No request of this user has reached the new process: only the alarm can have started the job.
  await untilCalls(4);
  expect((await absentee.ok("GET", `/v1/jobs/${jobId}`)).status).toBe("succeeded");
  expect((await generate(cut))._meta.code).toBe("job_interrupted");
  expect(provider.calls.map(({ prompt }) => prompt).sort()).toEqual([
    "also cut short",
    "behind it",
    "cut short",
    "unasked",
  ]);
});
