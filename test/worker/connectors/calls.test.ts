import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { MODERN, rawMcp } from "../../support/raw-mcp.ts";
import { auditOf } from "../admin/setup.ts";
import { failCalls, query } from "../faults/platform.ts";
import { flushFetches } from "../fetch-logs.ts";
import { connectorUser, SERVER_URL, TOKEN, until, useConnector } from "../proxy/setup.ts";
import { admin, skipTime, useSettings } from "../registry.ts";

async function connected(options?) {
  const [server, user] = [await useConnector({}, options), await connectorUser()];
  const calls = () => auditOf({ action: "connector.called", ownerId: user.userId });
  return { server, user, calls, mcp: await server.connect(user, { version: MODERN }) };
}

test("each call is counted once under its connector and tool, without its arguments", async () => {
  const { server, user, mcp, calls } = await connected();
  await mcp.call("echo", { password: "hunter2" });
  const lostReply = failCalls(/FROM connectors WHERE/, { after: true, transient: true });
  await mcp.call("echo");
  await (await mcp.startCall("t".repeat(1000))).arrayBuffer();
  expect(lostReply.failed).toBe(1);
  expect(await calls()).toMatchObject([
    { reason: `${server.name} echo`, count: 2, apiKeyId: user.keyId },
    { reason: `${server.name} ${"t".repeat(128)}`, count: 1 },
  ]);
  expect(JSON.stringify(await calls())).not.toContain("hunter2");
});

test("a key has 100 such events an hour, and further calls are only counted", async () => {
  const { server, user, mcp, calls } = await connected();
  await query(
    `WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 99)
      INSERT INTO events (id, at, lastAt, count, action, actorId, ownerId, apiKeyId, reason)
      SELECT 'evt_seeded' || n, ?1, ?1, 1, 'connector.called', ?2, ?2, ?3, n FROM numbers`,
    Date.now(),
    user.userId,
    user.keyId,
  );
  for (const tool of ["a", "b", "c", "a"]) await (await mcp.startCall(tool)).arrayBuffer();
  skipTime(3_700_000);
  await mcp.call("echo");
  expect((await calls()).slice(99).map(({ reason, count }) => [reason, count])).toEqual([
    [`${server.name} a`, 2],
    [undefined, 2],
    [`${server.name} echo`, 1],
  ]);
});

test("a call that is refused is not recorded as one", async () => {
  const { mcp, calls } = await connected({ users: [] });
  expect([(await mcp.startCall("echo")).status, await calls()]).toEqual([404, []]);
});

test("nor is one in an unknown session, or in a session with the connector's former server", async () => {
  const { server, user, calls } = await connected();
  const former = await server.connect(user);
  await admin.ok("PATCH", `/v1/admin/connectors/${server.name}`, { url: `${SERVER_URL}2` });
  for (const mcp of [former, rawMcp(user, { path: server.path, sessionId: "unknown" })])
    expect([(await mcp.startCall("echo")).status, await calls()]).toEqual([404, []]);
});

test("a call past the limit a minute is recorded as a refusal too", async () => {
  const { user, mcp } = await connected();
  useSettings({ USER_CALLS_PER_MINUTE: 1 });
  await mcp.call("echo");
  expect((await mcp.startCall("echo")).status).toBe(429);
  await until(async () => {
    await flushFetches();
    return auditOf({ action: "limit.reached", ownerId: user.userId });
  }).toMatchObject([{ reason: "rate_limited", apiKeyId: user.keyId }]);
});

test("a call renews the headers' encryption, and none goes without them once they can't be decrypted", async () => {
  const { server, mcp } = await connected();
  const [OLD, NEW] = [env.LINK_SIGNING_KEYS, "the-next-signing-secret-for-the-tests"];
  const stored = async () => (await query("SELECT headers FROM connectors WHERE name = ?", server.name))[0].headers;
  const before = await stored();
  useSettings({ LINK_SIGNING_KEYS: `${NEW},${OLD}` });
  await mcp.call("echo");
  await until(stored).not.toBe(before);
  useSettings({ LINK_SIGNING_KEYS: NEW });
  await mcp.call("echo");
  expect(server.last().headers.authorization).toBe(`Bearer ${TOKEN}`);

  useSettings({ LINK_SIGNING_KEYS: OLD });
  const refused = await mcp.startCall("echo");
  expect([refused.status, await refused.text()]).toEqual([503, expect.stringContaining("can't be decrypted")]);
  expect(server.requests).toHaveLength(2);
  await admin.ok("PATCH", `/v1/admin/connectors/${server.name}`, { headers: { Authorization: "Bearer again" } });
  await mcp.call("echo");
  expect(server.last().headers.authorization).toBe("Bearer again");
});
