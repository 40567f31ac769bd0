import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { CONNECTOR_SCOPES, USER_SCOPES } from "../../../src/contract/scopes.ts";
import { auditOf, codeOf, sweep } from "../admin/setup.ts";
import { signedIn, signedInAdmin } from "../console/setup.ts";
import { justBefore, query } from "../faults/platform.ts";
import { admin, newUser, ORIGIN, useSettings } from "../registry.ts";

const PATH = "/v1/admin/connectors";
const SECRET = "Bearer the-servers-own-secret";
const URL_WITH_SECRETS = "https://notes.example/secret-path/mcp?key=secret-query";

let made = 0;
const asked = (more = {}) => ({
  name: `notes-${++made}`,
  url: URL_WITH_SECRETS,
  headers: { Authorization: SECRET },
  users: [],
  ...more,
});
const add = (more?) => admin.ok("POST", PATH, asked(more));
const read = (name) => admin.ok("GET", `${PATH}/${name}`);
const edit = (name, edits) => admin.call("PATCH", `${PATH}/${name}`, edits);
const newCaller = () => newUser({ scopes: CONNECTOR_SCOPES });
const mayUse = async (user, name) => (await user.ok("GET", "/v1/me")).connectors.some((one) => one.name === name);
const eventsOf = async (name) =>
  (await auditOf())
    .filter(({ reason }) => reason?.split(" ")[0] === name)
    .map(({ action, reason }) => action + reason.slice(name.length));

test("a connector's life is in the log, and nothing shows or stores its headers", async () => {
  const [alice, bob] = [await newCaller(), await newCaller()];
  const { status, body: created } = await admin.call("POST", PATH, asked({ users: [alice.userId] }));
  const { name } = created;
  expect([status, created]).toMatchObject([
    201,
    { address: `${ORIGIN}/mcp/${name}`, url: URL_WITH_SECRETS, headerNames: ["authorization"], users: [alice.userId] },
  ]);
  expect([await mayUse(alice, name), await mayUse(bob, name)]).toEqual([true, false]);
  const edited = await edit(name, { users: [bob.userId], headers: { "X-Key": SECRET } });
  expect(edited.body).toMatchObject({ users: [bob.userId], headerNames: ["x-key"] });
  expect([await mayUse(alice, name), await mayUse(bob, name)]).toEqual([false, true]);
  const seen = [
    created,
    edited,
    await read(name),
    await admin.ok("GET", PATH),
    await query("SELECT * FROM connectors"),
  ];
  expect(JSON.stringify(seen)).not.toContain("own-secret");

  await admin.ok("DELETE", `${PATH}/${name}`);
  expect(await codeOf(admin.call("DELETE", `${PATH}/${name}`))).toBe("not_found");
  expect(await eventsOf(name)).toEqual([
    "connector.created https://notes.example",
    `connector.shared ${alice.userId}`,
    "connector.updated headers set",
    `connector.unshared ${alice.userId}`,
    `connector.shared ${bob.userId}`,
    "connector.deleted",
  ]);
  expect(JSON.stringify([await auditOf(), await bob.ok("GET", "/v1/me")])).not.toContain("secret");
  expect(await add({ name, headers: undefined })).toMatchObject({ users: [], headerNames: [] });
});

test("connectors:use is on no key that did not ask for it", async () => {
  const { name } = await add({ users: ["*"] });
  const me = await (await newUser()).ok("GET", "/v1/me");
  expect([me.scopes, me.connectors]).toEqual([USER_SCOPES, undefined]);
  expect((await admin.ok("GET", "/v1/me")).scopes).toEqual([...USER_SCOPES, "admin"]);
  const { call } = await (await newCaller()).mcp("2026");
  expect((await call("whoami")).content[0].text).toContain(`/mcp/NAME: ${name}`);
});

test.each([
  ["name", { name: "image-gen" }],
  ["name", { name: "Notes" }],
  ["name", { name: "a/b" }],
  ["name", { name: "n".repeat(65) }],
  ["url", { url: "notes.example/mcp" }],
  ["url", { url: "ftp://notes.example/secret" }],
  ["url", { url: "https://me:secret@notes.example/mcp" }],
  ["url", { url: "https://notes.example/a\nsecret" }],
  ["url", { url: `https://notes.example/${"a".repeat(2048)}` }],
  ["url", { url: `${ORIGIN}/mcp/other` }],
  ["url", { url: "http://REGISTRY.example./%6dcp/other/?secret" }],
  ...["Host", "content-length", "Mcp-Session-Id", "X-Registry-User", "x_registry_user", "Bearer secret", ""].map(
    (header) => ["headers", { headers: { [header]: "secret" } }],
  ),
  ...["secret\r\nHost: a", "secret\n", "sécret", " ", 1, "secret".repeat(1400)].map((value) => [
    "headers",
    { headers: { "X-Key": value } },
  ]),
  ["headers", { headers: { "X-Key": "secret", "x-key": "secret" } }],
  ["headers", { headers: Object.fromEntries(Array.from({ length: 21 }, (_, n) => [`x-${n}`, "secret"])) }],
  ["headers", { headers: "X-Key: secret" }],
  ["users", { users: undefined }],
  ["users", { users: ["system"] }],
  ["users", { users: ["ada,bob"] }],
  ["users", { users: Array.from({ length: 201 }, (_, n) => `user-${n}`) }],
])("a bad %s is refused by name, and not quoted (%#)", async (field, wrong) => {
  const { error } = (await admin.call("POST", PATH, asked(wrong))).body;
  expect(error).toMatchObject({ code: "invalid_argument", message: expect.stringMatching(`^${field}: `) });
  expect(error.message).not.toContain("secret");
});

test("its address may be private, or the registry's own server, but an edit makes no loop either", async () => {
  for (const url of ["http://127.0.0.1:1/mcp", `${ORIGIN}/mcp`, `${ORIGIN}:8443/mcp/other`]) {
    expect((await add({ url })).url).toBe(url);
  }
  const { name, address } = await add();
  expect(await codeOf(edit(name, { url: address }))).toBe("invalid_argument");
});

test("of two that are made at once under one name, one is refused and adds no user", async () => {
  const one = asked({ users: ["one"] });
  const answers = await Promise.all([one, { ...one, users: ["two"] }].map((each) => admin.call("POST", PATH, each)));
  expect(answers.map(({ status }) => status).sort()).toEqual([201, 409]);
  expect((await read(one.name)).users).toEqual(answers.find(({ status }) => status === 201).body.users);
});

describe("users", () => {
  test("are given by sign-in name or id, and one who is still to come is pointed out", async () => {
    const user = await newCaller();
    await query("UPDATE users SET name = 'Maya' WHERE id = ?", user.userId);
    const { name, ...created } = await add({ users: ["maya", "later"] });
    expect(created).toMatchObject({ userNames: { [user.userId]: "Maya" }, unknownUsers: ["later"] });
    expect(await mayUse(await newUser({ userId: "later", scopes: CONNECTOR_SCOPES }), name)).toBe(true);
    expect((await edit(name, { removeUsers: ["maya"] })).body).toMatchObject({ users: ["later"], unknownUsers: [] });
  });

  test("a removal that would take nothing away, or an edit that is unclear, is refused", async () => {
    const { userId } = await newCaller();
    const [open, named] = [await add({ users: ["*", userId] }), await add({ users: [userId] })];
    for (const [{ name }, edits] of [
      [open, { removeUsers: [userId] }],
      [named, { removeUsers: ["misspelt"] }],
      [named, { users: "" }],
      [named, { users: [], addUsers: ["a"] }],
      [named, { addUsers: [userId], removeUsers: [userId] }],
      [named, { addUsers: Array.from({ length: 200 }, (_, n) => `user-${n}`) }],
      [named, {}],
    ]) {
      expect(await codeOf(edit(name, edits)), JSON.stringify(edits)).toBe("invalid_argument");
    }
    expect([await read(open.name), await read(named.name)]).toEqual([open, named]);
  });

  test("a leaver's connectors are not handed over, and an erasure removes them", async () => {
    const [leaver, heir] = [await newCaller(), await newCaller()];
    const { name } = await add({ users: [leaver.userId] });
    await admin.ok("POST", `/v1/admin/users/${leaver.userId}/transfer`, { to: heir.userId, reason: "left" });
    expect(await mayUse(heir, name)).toBe(false);
    await admin.ok("POST", `/v1/admin/users/${leaver.userId}/erase`, { reason: "left" });
    expect((await read(name)).users).toEqual([]);
    expect((await eventsOf(name)).at(-1)).toBe(`connector.unshared ${leaver.userId}`);
  });
});

describe("stored headers", () => {
  const [OLD, NEW] = [env.LINK_SIGNING_KEYS, "the-next-signing-secret-for-the-tests"];
  const isReadable = async (name) => !(await read(name)).undecryptable;

  test("stay with a new path, and are dropped with a new scheme, host or port", async () => {
    const { name } = await add();
    expect((await edit(name, { url: "https://notes.example/v2" })).body.headerNames).toEqual(["authorization"]);
    expect(await isReadable(name)).toBe(true);
    for (const url of ["http://notes.example/", "https://other.example/", "https://notes.example:8443/"]) {
      expect((await edit((await add()).name, { url })).body.headerNames).toEqual([]);
    }
    const moved = await edit(name, { url: "https://other.example/", headers: { "X-Key": "new" } });
    expect([moved.body.headerNames, await isReadable(name)]).toEqual([["x-key"], true]);
    expect((await edit(name, { headers: null })).body.headerNames).toEqual([]);
  });

  test("are not stored for an origin that another admin has just set", async () => {
    const { name } = await add();
    justBefore(/UPDATE connectors/, () => edit(name, { url: "https://other.example/" }));
    expect(await codeOf(edit(name, { headers: { "X-Key": SECRET } }))).toBe("conflict");
    expect(await read(name)).toMatchObject({ url: "https://other.example/", headerNames: [] });
  });

  test("open for no other connector or origin, whoever writes to the database", async () => {
    const [one, other] = [await add(), await add()];
    const copy = "UPDATE connectors SET headers = (SELECT headers FROM connectors WHERE name = ?) WHERE name = ?";
    await query(copy, one.name, other.name);
    await query("UPDATE connectors SET url = 'https://other.example/' WHERE name = ?", one.name);
    expect([await isReadable(one.name), await isReadable(other.name)]).toEqual([false, false]);
  });

  test("survive a planned rotation without ENCRYPTION_KEY, even if nobody calls", async () => {
    const { name } = await add();
    for (const keys of [`${OLD},${NEW}`, `${NEW},${OLD}`, NEW]) {
      useSettings({ LINK_SIGNING_KEYS: keys });
      expect(await isReadable(name), keys).toBe(true);
      await sweep();
    }
  });

  test("survive a leaked key being dropped at once, which then opens them no more, and a new ENCRYPTION_KEY", async () => {
    useSettings({ ENCRYPTION_KEY: "the-first-encryption-key-of-the-tests" });
    const { name } = await add();
    useSettings({ LINK_SIGNING_KEYS: NEW });
    expect(await isReadable(name)).toBe(true);
    await sweep();
    useSettings({ ENCRYPTION_KEY: "the-second-encryption-key-of-the-tests" });
    expect(await isReadable(name)).toBe(true);

    useSettings({ LINK_SIGNING_KEYS: OLD });
    await sweep();
    expect(await isReadable(name)).toBe(false);
    // The secrets may be wrong by mistake, so the sweep keeps what it can't open.
    useSettings({ LINK_SIGNING_KEYS: NEW });
    expect(await isReadable(name)).toBe(true);
  });
});

describe("the console", () => {
  const LIST = "/console/admin/connectors";

  test("adds, edits and deletes a connector, and never sends a header's value back", async () => {
    const [{ browser }, user] = [await signedInAdmin(), await signedIn()];
    const typed = {
      do: "create",
      connectorName: "typed",
      serverUrl: "nonsense",
      headers: `X-Key: ${SECRET}`,
      users: "<b>new",
    };
    const refused = await browser.send(await browser.open(LIST), "connector", typed);
    expect(refused.alert).toMatch(/^Server's URL: must be an http/);
    let page = await browser.send(refused, "connector", { ...typed, serverUrl: URL_WITH_SECRETS });
    expect(page.text).toMatch(/x-key.*<b>new no user has this id yet.*--scope user typed .*\/mcp\/typed/s);
    expect(refused.html + page.html).not.toMatch(/own-secret|<b>new/);

    page = await browser.send(page, "users", { do: "addUsers", addUsers: user.userId });
    page = await browser.send(page, "removeUser", { do: "removeUser", userId: "<b>new" });
    page = await browser.send(page, "headers", { do: "setHeaders", headers: "A: 1\r\nB: 2:3" });
    expect(await read("typed")).toMatchObject({ users: [user.userId], headerNames: ["a", "b"] });
    expect((await user.browser.open("/console/keys")).text).toContain(`${ORIGIN}/mcp/typed`);
    expect((await user.browser.open(`${LIST}/typed`)).status).toBe(403);

    const moved = await browser.send(page, "url", { do: "setUrl", serverUrl: "https://other.example/" });
    expect(moved.text).toContain("its headers were dropped");
    expect((await browser.send(page, "headers", { do: "setHeaders", headers: "A: 2" })).alert).toContain(
      "another server",
    );
    expect((await browser.send(moved, "delete", { do: "delete" })).text).toContain("Deleted typed.");
  });

  test("keeps no header in the draft of a form whose sign-in had ended", async () => {
    const { browser, keyId } = await signedInAdmin();
    const page = await browser.open(LIST);
    await admin.ok("DELETE", `/v1/admin/keys/${keyId}`);
    await browser.send(page, "connector", { do: "create", connectorName: "drafted", headers: `X-Key: ${SECRET}` });
    const parts = [...browser.cookies.values()].flatMap((cookie) => cookie.split("."));
    const kept = parts.map((part) => Buffer.from(part, "base64url").toString()).join();
    expect(kept).toContain("drafted");
    expect(kept).not.toContain("own-secret");
  });
});

test("the list has pages and a filter, and the 101st connector is refused", async () => {
  await query("DELETE FROM connectors");
  const { userId } = await newCaller();
  for (const [name, users] of Object.entries({ a: ["*"], b: [], c: [userId] })) await add({ name, users });
  const names = async (search) => (await admin.ok("GET", `${PATH}?${search}`)).connectors.map(({ name }) => name);
  const { nextCursor } = await admin.ok("GET", `${PATH}?limit=2`);
  expect([await names(`userId=${userId}`), await names(`cursor=${nextCursor}`)]).toEqual([["a", "c"], ["c"]]);

  await query(`WITH RECURSIVE numbers (n) AS (SELECT 4 UNION ALL SELECT n + 1 FROM numbers WHERE n < 99)
    INSERT INTO connectors (name, id, url, serverId, headerNames, createdAt, configuredAt, revision)
    SELECT 'n' || n, n, 'https://notes.example/', n, '[]', 0, 0, n FROM numbers`);
  await add();
  expect((await admin.call("POST", PATH, asked())).body.error.message).toContain("limit is 100");
  expect(await names("")).toHaveLength(100);
});
