import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { GRANT_BOUNDS } from "../../../src/contract/grants.ts";
import { DAY_MS, HOUR_MS, MINUTE_MS } from "../../../src/contract/limits.ts";
import { UNPRIVILEGED_SCOPES } from "../../../src/contract/scopes.ts";
import { TICKET_PATH } from "../../../src/contract/sign-in-ticket.ts";
import { CALLBACK } from "../../support/consent.ts";
import { stranger, upload } from "../console/setup.ts";
import { justBefore } from "../faults/platform.ts";
import { admin, as, download, newUser, ORIGIN, shrinkBounds, skipTime, useSettings, workerFetch } from "../registry.ts";
import { addConnector, errorOf, keysOf, newClient, statusOf, useOAuthServer } from "./setup.ts";

useOAuthServer();

const eventsOf = async ({ userId }, action) =>
  (await admin.ok("GET", `/v1/admin/audit?userId=${userId}&action=${action}`)).events;

/** Makes KV go on showing what it holds now, as it may for a minute in another place. */
async function freezeKv() {
  const kv = env.OAUTH_KV;
  const held = new Map();
  for (const { name } of (await kv.list()).keys) held.set(name, await kv.get(name));
  const get = async (name) => JSON.parse(held.get(name) ?? (await kv.get(name)));
  useSettings({ OAUTH_KV: { get, put: kv.put.bind(kv), delete: kv.delete.bind(kv), list: kv.list.bind(kv) } });
}

describe("tokens", () => {
  test("a code needs its verifier and client, and a second use ends the grant even if KV shows it unused", async () => {
    const [client, other, { key }] = [await newClient(), await newClient(), await newUser()];
    for (const isStale of [false, true]) {
      const { id, redeem } = await client.approve(key);
      if (isStale) await freezeKv();
      expect(await errorOf(redeem({ code_verifier: "v".repeat(43) }))).toBe("invalid_grant");
      expect(await errorOf(redeem({ client_id: other.id }))).toBe("invalid_grant");
      const { access_token } = (await redeem()).body;
      expect(await statusOf(access_token)).toBe(200);
      expect(await errorOf(redeem())).toBe("invalid_grant");
      expect(await statusOf(access_token)).toBe(401);
      expect((await admin.ok("POST", "/v1/admin/trace", { key: id })).key.status).toBe("revoked");
    }
    expect(await errorOf(client.refresh(`${"é".repeat(600)}:b:c`))).toBe("invalid_grant");
  });

  test("a refresh rotates, survives a lost reply, can narrow, and keeps a grant alive while it is used", async () => {
    const [client, user] = [await newClient(), await newUser()];
    const first = await client.grant(user.key);
    const lost = (await client.refresh(first.refresh_token)).body;
    skipTime(60 * DAY_MS);
    expect(await statusOf(first.access_token)).toBe(401);
    const second = (await client.refresh(first.refresh_token)).body;
    skipTime(60 * DAY_MS);
    const third = (await client.refresh(second.refresh_token, { scope: "artifacts:read" })).body;
    expect((await as(third.access_token).ok("GET", "/v1/me")).scopes).toEqual(["artifacts:read"]);
    for (const { refresh_token } of [first, lost])
      expect(await errorOf(client.refresh(refresh_token))).toBe("invalid_grant");
    expect(await statusOf(third.refresh_token)).toBe(401);
    skipTime(91 * DAY_MS);
    expect(await errorOf(client.refresh(third.refresh_token))).toBe("invalid_grant");
    expect((await keysOf(user))[0].status).toBe("expired");
  });

  test("one client holds a grant for each resource at once, and each reaches only its own", async () => {
    const [client, { key, userId }] = [await newClient(), await newUser({ scopes: UNPRIVILEGED_SCOPES })];
    for (const name of ["one", "two"]) await addConnector(name, [userId]);
    const paths = ["/mcp", "/mcp/image-gen", "/v1/me", "/mcp/one", "/mcp/two"];
    const own = paths.slice(0, 3);
    const cases = [
      [`${ORIGIN}/mcp?links=text`, own],
      [`${ORIGIN}/mcp/image-gen`, own],
      [`${ORIGIN}/mcp/one`, ["/mcp/one"]],
      [`${ORIGIN}/mcp/two/`, ["/mcp/two"]],
      [undefined, paths],
    ];
    const grants = [];
    for (const [resource] of cases)
      grants.push(await client.grant(key, { resource, scope: UNPRIVILEGED_SCOPES.join(" ") }));
    for (const [index, [resource, reached]] of cases.entries()) {
      const { access_token } = (await client.refresh(grants[index].refresh_token)).body;
      const statuses = await Promise.all(paths.map((path) => statusOf(access_token, path)));
      expect(
        paths.filter((_, at) => statuses[at] !== 401),
        resource,
      ).toEqual(reached);
    }
    expect([grants[0].scope, grants[2].scope]).toEqual([
      "artifacts:read artifacts:write images:generate",
      "artifacts:read artifacts:write connectors:use",
    ]);
    const retarget = client.refresh(grants[2].refresh_token, { resource: `${ORIGIN}/mcp/two` });
    expect(await errorOf(retarget)).toBe("invalid_target");
  });

  test("a token signs in to no console, makes no key, and sees no key but its own", async () => {
    const { id, access_token } = await (await newClient()).grant((await newUser()).key);
    expect((await stranger().signIn(access_token)).status).toBe(401);
    expect((await as(access_token).call("POST", TICKET_PATH)).status).toBe(401);
    expect((await as(access_token).call("POST", "/v1/keys", { name: "more" })).status).toBe(403);
    expect((await as(access_token).ok("GET", "/v1/keys")).keys).toMatchObject([{ id }]);
  });
});

describe("a grant", () => {
  test("is listed with its client, traced from a token, and its token stays out of the audit log", async () => {
    const [client, user] = [await newClient({ client_name: "<i>Chat" }), await newUser()];
    const { id, access_token, refresh_token } = await client.grant(user.key, { resource: `${ORIGIN}/mcp` });
    const record = {
      id,
      name: "<i>Chat",
      status: "active",
      createdByKeyId: user.keyId,
      client: { id: client.id, redirectUri: CALLBACK, resource: `${ORIGIN}/mcp` },
    };
    expect((await user.ok("GET", "/v1/keys")).keys).toMatchObject([record, { id: user.keyId }]);
    const sibling = await newUser({ userId: user.userId });
    expect((await sibling.call("DELETE", `/v1/keys/${id}`)).status).toBe(404);
    const { html } = await stranger().signIn(user.key, { next: "/console/keys" });
    expect(html).toMatch(/&lt;i&gt;Chat.*OAuth client at client\.example, for \/mcp/);

    const { uri } = await upload(as(access_token), "a.txt", "text");
    expect((await admin.ok("POST", "/v1/admin/trace", { url: uri })).key).toMatchObject(record);
    const pasted = `curl -H "Authorization: Bearer ${access_token}"`;
    expect((await admin.ok("POST", "/v1/admin/trace", { key: pasted })).key).toMatchObject(record);
    const masked = `refresh_token=${refresh_token.slice(0, 34)}****`;
    expect((await admin.ok("POST", "/v1/admin/trace", { key: masked })).key).toMatchObject(record);
    await user.ok("DELETE", `/v1/keys/${id}?reason=${encodeURIComponent(`leaked ${refresh_token}`)}`);
    expect(await eventsOf(user, "key.revoked")).toMatchObject([{ targetKeyId: id, reason: `leaked ${id}:…` }]);
    expect(await eventsOf(user, "key.created")).toContainEqual(
      expect.objectContaining({ targetKeyId: id, apiKeyId: user.keyId, reason: "OAuth client at client.example" }),
    );
  });

  const revokeAsAdmin = (id) => admin.ok("DELETE", `/v1/admin/keys/${id}`);

  test.each<[string, (given) => Promise<unknown>]>([
    ["an admin revokes it", ({ grant, pending }) => Promise.all([grant.id, pending.id].map(revokeAsAdmin))],
    ["an admin revokes its key", ({ user }) => revokeAsAdmin(user.keyId)],
    ["its key revokes itself", ({ user }) => user.ok("DELETE", `/v1/keys/${user.keyId}`)],
    ["its user is suspended", ({ user }) => admin.ok("POST", `/v1/admin/users/${user.userId}/suspend`)],
    [
      "its key is paused",
      ({ user }) =>
        env.DB.batch([
          env.DB.prepare("UPDATE apiKeys SET personId = userId WHERE userId = ?").bind(user.userId),
          env.DB.prepare("INSERT INTO issuerAccounts (userId, refusedAt) VALUES (?, 1)").bind(user.userId),
        ]),
    ],
  ])("does nothing more once %s", async (_, stop) => {
    const [client, user] = [await newClient(), await newUser()];
    const [grant, pending] = [await client.grant(user.key), await client.approve(user.key)];
    const holder = as(grant.access_token);
    const { uri } = await upload(holder, "a.txt", "text");
    const { uploadUrl } = await holder.ok("POST", "/v1/uploads", { name: "b.txt" });
    await stop({ user, grant, pending });
    for (const path of ["/v1/me", "/mcp"]) expect(await statusOf(grant.access_token, path)).toBeOneOf([401, 403]);
    expect(await errorOf(client.refresh(grant.refresh_token))).toBe("invalid_grant");
    expect(await errorOf(pending.redeem())).toBe("invalid_grant");
    expect((await download(uri)).code).toBe("artifact_revoked");
    expect((await workerFetch(uploadUrl, { method: "PUT", body: "text" })).status).toBe(410);
  });

  test.each(["access_token", "refresh_token"])("ends in D1 when its own client revokes its %s", async (kind) => {
    const [client, other, user] = [await newClient(), await newClient(), await newUser()];
    const [grant, kept] = [await client.grant(user.key), await client.grant(user.key)];
    await freezeKv();
    await other.token({ token: grant[kind] });
    await client.token({ token: `${grant[kind].slice(0, -4)}AAAA` });
    expect(await statusOf(grant.access_token)).toBe(200);
    expect((await client.token({ token: grant[kind] })).status).toBe(200);
    expect([await statusOf(grant.access_token), await statusOf(kept.access_token)]).toEqual([401, 200]);
    expect(await errorOf(client.refresh(grant.refresh_token))).toBe("invalid_grant");
    expect(await eventsOf(user, "key.revoked")).toMatchObject([
      { targetKeyId: grant.id, reason: "its client revoked it" },
    ]);
  });

  test("is known by its newest tokens where KV lags or has dropped them", async () => {
    const [client, { key }] = [await newClient(), await newUser()];
    const [lagging, idle] = [await client.grant(key), await client.grant(key)];
    await freezeKv();
    const { access_token, refresh_token } = (await client.refresh(lagging.refresh_token)).body;
    expect(await client.refresh(refresh_token)).toMatchObject({
      status: 503,
      body: { error: "temporarily_unavailable" },
    });
    await client.token({ token: refresh_token });
    expect([await statusOf(access_token), await errorOf(client.refresh(refresh_token))]).toEqual([
      401,
      "invalid_grant",
    ]);

    useSettings({ OAUTH_KV: { get: async () => null } });
    await client.token({ token: idle.access_token });
    expect((await admin.ok("POST", "/v1/admin/trace", { key: idle.id })).key.status).toBe("revoked");
  });

  test("is not made by a key that is revoked while Allow is on its way", async () => {
    const [client, user] = [await newClient(), await newUser()];
    justBefore(/INTO apiKeys/, () => revokeAsAdmin(user.keyId));
    await expect(client.approve(user.key)).rejects.toThrow("This API key was revoked");
    expect(await keysOf(user)).toMatchObject([{ id: user.keyId }]);
  });

  test("expires with its key, however often it is refreshed", async () => {
    const expiresAt = new Date(Date.now() + HOUR_MS / 2).toISOString();
    const [client, user] = [await newClient(), await newUser({ expiresAt })];
    const { body } = await client.refresh((await client.grant(user.key)).refresh_token);
    const [grant, key] = await keysOf(user);
    expect(grant.expiresAt).toBe(key.expiresAt);
    skipTime(HOUR_MS / 2);
    expect(await statusOf(body.access_token)).toBe(401);
    expect(await errorOf(client.refresh(body.refresh_token))).toBe("invalid_grant");
  });

  test("ends the moment that the bootstrap key which approved it is replaced", async () => {
    useSettings({ CLIENT_API_KEY: "ark_the-first-client-key-of-this-test" });
    const { id, access_token } = await (await newClient()).grant(env.CLIENT_API_KEY);
    useSettings({ CLIENT_API_KEY: "ark_the-second-client-key-of-this-test" });
    expect(await statusOf(access_token)).toBe(401);
    expect(await keysOf({ userId: "bootstrap-admin" })).toContainEqual(
      expect.objectContaining({ id, status: "revoked" }),
    );
  });

  test("is one of a bounded number, and is swept away if its code is never redeemed", async () => {
    shrinkBounds(GRANT_BOUNDS, 50);
    const [client, user] = [await newClient(), await newUser()];
    const [kept, unused] = [await client.grant(user.key), await client.approve(user.key)];
    await expect(client.approve(user.key)).rejects.toThrow("The limit is 2 approved clients");
    skipTime(11 * MINUTE_MS);
    expect(await errorOf(unused.redeem())).toBe("invalid_grant");
    await admin.ok("POST", "/v1/admin/sweep");
    expect((await keysOf(user)).map(({ id }) => id)).toEqual([kept.id, user.keyId]);
    expect(await eventsOf(user, "key.revoked")).toMatchObject([{ targetKeyId: unused.id }]);
    for (let count = 0; count < 3; count++) await revokeAsAdmin((await client.grant(user.key)).id);
    await expect(client.approve(user.key)).rejects.toThrow("4 approvals in 24 hours");
  });
});
