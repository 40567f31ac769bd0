import { describe, expect, test } from "vitest";
import { publishedSchema } from "../../src/contract/input/json-schema.ts";
import { methodAndPath } from "../../src/contract/route.ts";
import { specOf } from "../../src/contract/route-spec.ts";
import { ROUTES } from "../../src/contract/routes.ts";
import { TOOLS } from "../../src/mcp/tools/index.ts";
import { eventually } from "./admin/setup.ts";
import { signedInAdmin, upload } from "./console/setup.ts";
import { intercept, query } from "./faults/platform.ts";
import { admin, download, newUser, skipTime } from "./registry.ts";
import { answer, stalling, usage, utf8 } from "./uploads/setup.ts";

// A credential is checked when a request's headers arrive. These tests end it just after that check. They walk the
// tables of routes and tools, so a new operation is covered as soon as it is listed.

const SIGN_IN = /FROM apiKeys JOIN users/;

/** Straight in D1, so that no Durable Object is told, as if that message had been lost. */
const ENDINGS = {
  unauthorized: ({ keyId }, time) => query("UPDATE apiKeys SET revokedAt = ? WHERE id = ?", time, keyId),
  user_suspended: ({ userId }, time) => query("UPDATE users SET suspendedAt = ? WHERE id = ?", time, userId),
};

/** A value for each argument that some operation needs, such that the call would go through. */
async function newScene() {
  const [user, other] = [await signedInAdmin(), await newUser()];
  const { jobId, assets } = await user.ok("POST", "/v1/images", { prompt: "a fox", size: "64x64" });
  const { id, linkId, uri } = assets[0];
  await admin.call("POST", "/v1/admin/connectors", { name: "notes", url: "https://notes.example/mcp", users: [] });
  const values = { id, name: "a", prompt: "a hen", reason: "why", target: "links", text: "x", all: true };
  return {
    user,
    uri,
    ids: { artifacts: id, links: linkId, jobs: jobId, keys: other.keyId, users: other.userId, connectors: "notes" },
    values: {
      ...values,
      ids: [linkId],
      url: uri,
      userId: other.userId,
      to: user.userId,
      add: [other.userId],
      inFolder: "a",
      users: ["*"],
      addTags: ["a"],
      quotaBytes: 1,
      edits: [{ old: "a", new: "b" }],
    },
  };
}

/** Optional by their schemas, but needed by some operation. */
const NEEDED_TOO = ["id", "name", "text", "all", "url", "add", "addTags", "quotaBytes"];

function argumentsFor({ input }, values) {
  const { required = [], properties = {} } = publishedSchema(input, "input");
  const names = [...required, ...NEEDED_TOO.filter((name) => name in properties)];
  if ("inFolder" in properties && !("id" in properties)) names.push("inFolder");
  // An upload takes one or the other.
  const given = names.filter((name) => !(name === "url" && "text" in properties));
  return Object.fromEntries(given.map((name) => [name, values[name]]));
}

const everything = () =>
  Promise.all(
    ["artifacts", "links", "uploads"]
      .map((table) => `SELECT * FROM ${table} ORDER BY rowid DESC LIMIT 5`)
      .concat(
        "SELECT count(*), total(revokedAt) FROM apiKeys",
        "SELECT * FROM connectors",
        "SELECT total(suspendedAt), total(quotaBytes) FROM users",
      )
      .map((text) => query(text)),
  );

describe.each(Object.entries(ENDINGS))("a request that has become %s since it was let in", (code, end) => {
  async function straddling(user, label, send) {
    const before = await everything();
    const stop = intercept(async ({ text }, run) => {
      const result = await run();
      if (SIGN_IN.test(text)) await end(user, Date.now());
      return result;
    });
    const outcome = await send().finally(stop);
    await end(user, null);
    expect.soft(await everything(), label).toEqual(before);
    return outcome;
  }

  test("does nothing on any route", async () => {
    const { user, ids, values } = await newScene();
    // A key never makes keys here, whatever its standing.
    const { createOwnKey: _, ...routes } = ROUTES;
    for (const route of Object.values(routes)) {
      const [method, pattern] = methodAndPath(route);
      const { id, ...given } = argumentsFor(specOf(route), values);
      const path = pattern.replace(/(\w+)\/:id/, (_, kind) => `${kind}/${ids[kind]}`);
      const args = path === pattern ? { id, ...given } : given;
      const inQuery = new URLSearchParams(JSON.parse(JSON.stringify(args)));
      const { body } = await straddling(user, route.address, () =>
        method === "GET" || route.file ? user.call(method, `${path}?${inQuery}`) : user.call(method, path, args),
      );
      expect.soft(body.error?.code, route.address).toBe(code);
    }
  });

  test("does nothing with any tool or resource", async () => {
    const { user, ids, values, uri } = await newScene();
    const { call, client } = await user.mcp("2026");
    for (const { name, operation } of TOOLS) {
      const args = argumentsFor(operation, { ...values, id: name.endsWith("_job") ? ids.jobs : ids.artifacts });
      expect.soft((await straddling(user, name, () => call(name, args)))._meta?.code, name).toBe(code);
    }
    for (const ask of [
      () => client.listResources(),
      () => client.readResource({ uri }),
      () => client.readResource({ uri: `artifact://${ids.artifacts}` }),
    ]) {
      expect.soft(await straddling(user, String(ask), () => ask().catch(String)), String(ask)).toContain(code);
    }
  });

  test("does nothing in the console", async () => {
    const { user, ids } = await newScene();
    const { browser } = user;
    const csrf = (await browser.open("/console")).valueOf("csrf");
    const page = `/console/admin/artifacts/${ids.artifacts}`;
    const form = {
      method: "POST",
      body: new URLSearchParams({ csrf, do: "deleteArtifact", artifactId: ids.artifacts }),
    };
    for (const [path, init] of [["/console"], ["/console/admin/users"], [page], [`${page}/content`], [page, form]]) {
      const { status } = await straddling(user, path, () => browser.raw(path, init));
      expect.soft(status, path).toBe(code === "unauthorized" ? 401 : 403);
    }
  });
});

async function holdingLastByte(user, method, path, text) {
  const bytes = utf8(text);
  const { body, begun, finish } = stalling(bytes, bytes.length - 1);
  const reply = answer(user.raw(path, { method, body }));
  await begun;
  return () => finish() ?? reply;
}

test("an admin's key that is revoked before its last byte erases no evidence", async () => {
  const [owner, rogue] = [await newUser(), await newUser({ scopes: ["admin"] })];
  const { id } = await upload(owner, "evidence.txt", "kept");
  await admin.ok("POST", `/v1/admin/artifacts/${id}/revoke`);
  const sendLastByte = await holdingLastByte(rogue, "DELETE", `/v1/admin/artifacts/${id}`, "{ }");
  await admin.ok("DELETE", `/v1/admin/keys/${rogue.keyId}`);
  expect((await sendLastByte()).code).toBe("unauthorized");
  expect(await (await admin.raw(`/v1/admin/artifacts/${id}/content`)).text()).toBe("kept");
});

test("a key that expires before the last byte loses no upload", async () => {
  const user = await newUser({ expiresAt: new Date(Date.now() + 300_000).toISOString() });
  const sendLastByte = await holdingLastByte(user, "POST", "/v1/artifacts?name=late.txt", "in time");
  await eventually(async () => (await usage(user)).artifacts).toBe(1);
  skipTime(600_000);
  const { uri } = (await sendLastByte()).body.assets[0];
  expect((await download(uri)).bytes).toEqual(utf8("in time"));
});
