import { afterAll, beforeAll, expect, test } from "vitest";
import { clientsOf } from "../support/clients.ts";
import { type Instance, startInstance } from "../support/instance.ts";

let instance: Instance;
let { admin, as, newUser, download } = {};

beforeAll(async () => {
  instance = await startInstance();
  ({ admin, as, newUser, download } = clientsOf(instance));
});
afterAll(() => instance?.dispose());

const trace = (asked) => admin.ok("POST", "/v1/admin/trace", asked);
const byAgent = (name) => ({ headers: { "User-Agent": name } });
const eventually = (read) => expect.poll(read, { timeout: 60_000, interval: 100 });
const stranger = (action, count) =>
  expect.objectContaining({ action, count, ip: "127.0.0.1", userAgent: "Stranger/1.0" });

test("a leaked URL is traced, shut down step by step, and exported as evidence", async () => {
  const user = await newUser();
  const { call, client } = await user.mcp();
  const [{ id, uri, linkId, size }] = (await call("generate_image", { prompt: "secret plans" })).structuredContent
    .assets;
  const [second] = (await call("get_artifact_url", { id })).structuredContent.assets;
  const unrelated = await user.generate();
  await client.close();
  await Promise.all([1, 2, 3].map(() => download(uri, byAgent("Stranger/1.0"))));

  const posted = `wow, look: <${uri}>`;
  await eventually(() => trace({ url: posted })).toMatchObject({
    artifact: { id, ownerId: user.userId, prompt: "secret plans" },
    owner: { id: user.userId, status: "active" },
    key: { id: user.keyId },
    link: { id: linkId, status: "live", fetchCount: 3 },
    events: expect.arrayContaining([stranger("link.fetched", 3)]),
  });

  const statuses = () => Promise.all([uri, second.uri, unrelated.uri].map(async (url) => (await download(url)).status));
  expect(await admin.ok("DELETE", `/v1/admin/links/${linkId}`, { reason: posted })).toEqual({ revoked: 1 });
  expect((await download(uri, byAgent("Stranger/1.0"))).code).toBe("artifact_revoked");
  expect(await statuses()).toEqual([410, 200, 200]);
  await admin.ok("POST", `/v1/admin/artifacts/${id}/revoke`, { reason: "Fuite signalée" });
  expect(await statuses()).toEqual([410, 410, 200]);
  expect((await user.call("DELETE", `/v1/artifacts/${id}`)).status).toBe(410);
  await admin.ok("POST", `/v1/admin/users/${user.userId}/suspend`);
  expect(await statuses()).toEqual([410, 410, 410]);

  await eventually(async () => (await trace({ url: uri })).events).toContainEqual(stranger("link.denied", 1));
  expect((await download(`${instance.url}/v1/admin/artifacts/${id}/content`)).status).toBe(401);
  expect(await (await admin.raw(`/v1/admin/artifacts/${id}/content`)).bytes()).toHaveLength(size);
  const csv = await admin.ok("GET", `/v1/admin/audit?format=csv&artifactId=${id}`);
  for (const fact of [
    "link.fetched",
    "link.denied",
    "link.revoked",
    "artifact.viewed",
    "Stranger/1.0",
    "Fuite signalée",
  ]) {
    expect(csv).toContain(fact);
  }
  for (const secret of [new URL(uri).searchParams.get("token"), user.key, "secret plans"]) {
    expect(csv + instance.output()).not.toContain(secret);
  }
});

test("a leaked key is traced, and what it made is shut down, also after a crash", async () => {
  const owner = await newUser();
  const own = await owner.generate();
  const leaked = await newUser({ userId: owner.userId, scopes: ["artifacts:read", "images:generate", "admin"] });
  const misuse = async (path, body) => (await leaked.call("POST", path, body, { "User-Agent": "Stranger/1.0" })).body;
  const [planted] = (await misuse("/v1/images", { prompt: "spam", size: "64x64" })).assets;
  const [taken] = (await misuse(`/v1/artifacts/${own.id}/links`, {})).assets;
  const spare = await misuse("/v1/admin/keys", { userId: "someone-else", name: "spare" });

  const found = await trace({ key: `export KEY="${leaked.key}"` });
  expect(found).toMatchObject({
    key: { id: leaked.keyId },
    owner: { id: owner.userId },
    createdKeys: [{ id: spare.id }],
  });
  expect(
    found.events.filter((event) => event.userAgent === "Stranger/1.0").map(({ action, ip }) => [action, ip]),
  ).toEqual(["key.created", "link.issued", "link.issued", "artifact.created"].map((action) => [action, "127.0.0.1"]));

  expect((await admin.ok("DELETE", `/v1/admin/keys/${leaked.keyId}?cascade=true`)).revoked).toBe(2);
  const madeByIt = { target: "artifacts", apiKeyId: leaked.keyId, reason: "leaked key" };
  expect(await admin.ok("POST", "/v1/admin/revocations", { ...madeByIt, dryRun: true })).toMatchObject({ count: 1 });
  expect(await admin.ok("POST", "/v1/admin/revocations", madeByIt)).toEqual({ count: 1 });
  await instance.kill();
  await instance.restart();

  for (const key of [leaked.key, spare.key]) expect((await as(key).call("GET", "/v1/me")).status).toBe(401);
  expect(await Promise.all([planted, taken, own].map(async ({ uri }) => (await download(uri)).status))).toEqual([
    410, 410, 200,
  ]);
  expect((await owner.call("POST", `/v1/artifacts/${planted.id}/links`)).status).toBe(410);
  const evidence = await admin.ok("GET", `/v1/admin/audit?format=ndjson&apiKeyId=${leaked.keyId}`);
  const events = evidence
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(events).toEqual(expect.arrayContaining([...found.events, expect.objectContaining({ action: "key.revoked" })]));
  expect(evidence + instance.output()).not.toContain(leaked.key);
});
