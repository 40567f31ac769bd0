import { spawnSync } from "node:child_process";
import { copyFileSync, globSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { clientsOf } from "../support/clients.ts";
import { CLI, type Instance, startInstance } from "../support/instance.ts";

// The procedure of docs/operations.md, with a copy of the local D1 file standing in for Time Travel.

const dir = mkdtempSync(join(tmpdir(), "restore-"));
const [backup, exported, dumped, repair] = ["backup.sqlite", "audit.ndjson", "events.json", "repair.sql"].map((name) =>
  join(dir, name),
);
const [pulled, pulledEarly] = ["pulled", "pulled-early"].map((name) => join(dir, name));
let [mover, heir, erased] = [];
const REASON = 'it\'s "over"; -- DROP TABLE users;\nBEGIN 東京';
let instance: Instance;
let [owner, leaked, banned, pardoned, newcomer, made, eventsBefore, friend, feedBefore] = [];
let restores = 0;
/** What is done to a file before the restore point and after it, and how the repair must leave it. */
const TRASH_STORIES = [
  { before: [], after: ["trash", "revoke", "restore"], status: "revoked", isRevoked: true },
  { before: ["trash"], after: ["revoke"], status: "trashed", isRevoked: true },
  { before: ["trash"], after: ["restore"], status: "active", isRevoked: false },
];

async function tell(part) {
  for (const story of TRASH_STORIES) {
    story.id ??= (await pardoned.generate()).id;
    for (const deed of story[part]) await pardoned.ok("POST", `/v1/artifacts/${story.id}/${deed}`);
  }
}

const clients = () => clientsOf(instance);
const fetchCount = async (url) => (await clients().admin.ok("POST", "/v1/admin/trace", { url })).link.fetchCount;
const statusOf = async (user) => (await user.call("GET", "/v1/me")).status;
/** The whole log, and no page of it: refusals join it late, and would push the oldest events off. */
const wholeLog = () => clients().admin.ok("GET", "/v1/admin/audit?format=ndjson");
const eventsIn = (ndjson) =>
  ndjson
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

function d1File() {
  const files = globSync(join(instance.stateDir, "data/d1/**/*.sqlite")).filter((file) => !file.includes("metadata"));
  expect(files).toHaveLength(1);
  return files[0];
}

function inDatabase(work) {
  const database = new DatabaseSync(d1File());
  try {
    return work(database);
  } finally {
    database.close();
  }
}

/** Someone with a file in two versions that is shared with the friend, and with a share of the friend's. */
async function newLeaver() {
  const user = await clients().newUser();
  const first = await user.generate();
  const { id } = await user.generate({ prompt: "a grey fox", replaces: first.id });
  const friends = await friend.generate({ prompt: user.userId });
  await user.ok("POST", `/v1/artifacts/${id}/shares`, { add: [friend.userId] });
  await friend.ok("POST", `/v1/artifacts/${friends.id}/shares`, { add: [user.userId] });
  return { ...user, id, friendsId: friends.id };
}

const writeRepair = (...args) =>
  spawnSync(process.execPath, ["scripts/restore.ts", "--out", repair, ...args], { encoding: "utf8" });

const evidence = (...args) =>
  spawnSync(process.execPath, [CLI, "--state", instance.stateDir, "admin", "evidence", ...args], { encoding: "utf8" });

async function rewind() {
  await instance.stop();
  for (const ending of ["-wal", "-shm"]) rmSync(d1File() + ending, { force: true });
  copyFileSync(backup, d1File());
}

function applyRepair(...args) {
  expect(writeRepair(...args)).toMatchObject({ status: 0, stderr: "" });
  inDatabase((database) => database.exec(readFileSync(repair, "utf8")));
}

/** An artifact that is stored and held after the restore point. */
const heldLater = {};

/** Files of two versions, which `friend` may read. Each is removed after the restore point. */
const files = {};

async function storeVersion(text, replaces = "") {
  const response = await pardoned.raw(`/v1/artifacts?name=offer.txt&replaces=${replaces}`, {
    method: "POST",
    body: text,
  });
  return (await response.json()).assets[0].id;
}

/** For each folder, a file in it. `friend` may write in all of them at the restore point. */
const inFolders = {};
const shareFolder = (inFolder, change) => pardoned.ok("POST", "/v1/folders/shares", { inFolder, ...change });

async function storeFiles() {
  for (const folder of ["kept", "narrowed", "unshared", "left"]) {
    inFolders[folder] = (await pardoned.generate({ folder })).id;
    await shareFolder(folder, { add: [friend.userId], role: "write" });
  }
  for (const name of ["trashed", "deleted", "heldAndRevoked"]) {
    const first = await storeVersion("price: 100");
    await pardoned.ok("POST", `/v1/artifacts/${first}/shares`, { add: [friend.userId] });
    files[name] = [first, await storeVersion("price: 900", first)];
  }
}

async function removeFiles(admin) {
  await shareFolder("narrowed", { add: [friend.userId], role: "read" });
  await shareFolder("unshared", { remove: [friend.userId] });
  await pardoned.ok("PATCH", `/v1/artifacts/${inFolders.left}`, { folder: "private" });
  await friend.ok("POST", `/v1/artifacts/${inFolders.kept}/trash`);
  await pardoned.ok("POST", `/v1/artifacts/${files.trashed[1]}/trash`);
  // The restore loses this third version.
  await pardoned.ok("DELETE", `/v1/artifacts/${await storeVersion("price: 950", files.deleted[1])}`);
  const path = `/artifacts/${files.heldAndRevoked[1]}`;
  await pardoned.ok("POST", `/v1${path}/revoke`);
  for (const deed of ["revoke", "restore"]) await admin.ok("POST", `/v1/admin${path}/${deed}`);
}

async function checkFiles(admin) {
  const { folders } = await friend.ok("GET", "/v1/artifacts?shared=true");
  expect(folders.map(({ name, role }) => `${name} ${role}`)).toEqual(["kept write", "narrowed read"]);
  const { artifact } = await pardoned.ok("GET", `/v1/artifacts/${inFolders.kept}`);
  expect([artifact.status, artifact.retainUntil]).toEqual(["trashed", undefined]);
  const friendGets = async (name) => (await friend.call("GET", `/v1/artifacts/${files[name][0]}`)).status;
  for (const name of ["trashed", "deleted"]) {
    expect((await pardoned.ok("POST", `/v1/artifacts/${files[name][1]}/restore`)).count, name).toBe(2);
  }
  expect(await Promise.all(Object.keys(files).map(friendGets))).toEqual([200, 404, 410]);
  expect((await admin.ok("POST", `/v1/admin/artifacts/${files.heldAndRevoked[1]}/restore`)).count).toBe(2);
  expect(await friendGets("heldAndRevoked")).toBe(200);
}

const CONNECTORS = "/v1/admin/connectors";

async function addConnectors(admin) {
  const users = [owner.userId, friend.userId, erased.userId];
  const add = (name, more) =>
    admin.ok("POST", CONNECTORS, { name, url: "https://old.example/mcp", headers: { "X-Key": "old" }, users, ...more });
  for (const name of ["deleted", "kept", "moved", "narrowed"]) await add(name);
  await add("public", { users: ["*"] });
  // The repair reads these events too, and must not act on them.
  await admin.ok("DELETE", `${CONNECTORS}/kept`);
  await add("kept");
  await admin.ok("PATCH", `${CONNECTORS}/kept`, { headers: { "X-New": "new" }, removeUsers: [friend.userId] });
  await admin.ok("PATCH", `${CONNECTORS}/kept`, { addUsers: [friend.userId] });
}

async function changeConnectors(admin) {
  await admin.ok("DELETE", `${CONNECTORS}/deleted`);
  await admin.ok("PATCH", `${CONNECTORS}/moved`, { url: "https://new.example/mcp" });
  await admin.ok("PATCH", `${CONNECTORS}/narrowed`, { removeUsers: [friend.userId] });
  await admin.ok("PATCH", `${CONNECTORS}/public`, { users: [owner.userId] });
}

async function checkConnectors(admin) {
  const { connectors } = await admin.ok("GET", CONNECTORS);
  expect(connectors.map(({ name, users, headerNames }) => [name, users.sort(), headerNames])).toEqual([
    ["kept", [owner.userId, friend.userId].sort(), ["x-new"]],
    ["moved", [], []],
    ["narrowed", [owner.userId], ["x-key"]],
    ["public", [], ["x-key"]],
  ]);
}

/** The signing secret stays, to show that the SQL alone ends the links. */
const reopen = () =>
  instance.restart({ MAINTENANCE: "false", ADMIN_API_KEY: `ark_the-admin-key-after-restore-${++restores}` });

beforeAll(async () => {
  instance = await startInstance();
  const { admin, newUser } = clients();
  [owner, banned, pardoned] = [await newUser(), await newUser(), await newUser()];
  leaked = await newUser({ userId: owner.userId });
  made = {};
  for (const name of ["kept", "unlinked", "revoked", "held", "restored", "deleted", "trashed", "untrashed"])
    made[name] = await owner.generate();
  await tell("before");
  friend = await newUser();
  await storeFiles();
  await owner.ok("POST", `/v1/artifacts/${made.kept.id}/shares`, { add: [friend.userId] });
  const fetchKept = async (count) => {
    await clients().download(made.kept.uri);
    await vi.waitUntil(async () => (await fetchCount(made.kept.uri)) === count, { timeout: 60_000 });
  };
  [mover, heir, erased] = [await newLeaver(), await newUser(), await newLeaver()];
  await addConnectors(admin);
  await fetchKept(1);
  await admin.ok("POST", "/v1/admin/sweep");
  await owner.ok("PATCH", `/v1/artifacts/${made.kept.id}`, { name: "not sealed at the restore point.png" });
  await instance.stop();
  inDatabase((database) => database.prepare("VACUUM INTO ?").run(backup));
  await instance.restart();

  await owner.ok("DELETE", `/v1/links/${made.unlinked.linkId}`);
  await owner.ok("POST", `/v1/artifacts/${made.revoked.id}/revoke`);
  for (const { id } of [made.held, made.restored]) await admin.ok("POST", `/v1/admin/artifacts/${id}/revoke`);
  await owner.ok("DELETE", `/v1/artifacts/${made.deleted.id}`);
  await tell("after");
  await removeFiles(admin);
  await changeConnectors(admin);
  for (const { id } of [made.trashed, made.untrashed]) await owner.ok("POST", `/v1/artifacts/${id}/trash`);
  await owner.ok("POST", `/v1/artifacts/${made.untrashed.id}/restore`);
  await owner.ok("POST", `/v1/artifacts/${made.kept.id}/shares`, { remove: [friend.userId] });
  for (const [from, to] of [
    [mover, heir],
    [heir, mover],
    [mover, heir],
  ]) {
    await admin.ok("POST", `/v1/admin/users/${from.userId}/transfer`, { to: to.userId, reason: REASON });
  }
  await admin.ok("POST", `/v1/admin/users/${erased.userId}/erase`, { reason: REASON });
  await fetchKept(2);
  expect(evidence("pull", pulledEarly)).toMatchObject({ status: 0 });
  await admin.ok("DELETE", `/v1/admin/keys/${leaked.keyId}`);
  newcomer = await newUser();
  made.later = await newcomer.generate();
  heldLater.id = (await newcomer.generate({ prompt: "evidence" })).id;
  await admin.ok("POST", `/v1/admin/artifacts/${heldLater.id}/revoke`);
  for (const { userId } of [pardoned, banned, newcomer]) {
    await admin.ok("POST", `/v1/admin/users/${userId}/suspend`, { reason: REASON });
  }
  await admin.ok("POST", `/v1/admin/artifacts/${made.restored.id}/restore`);
  await admin.ok("POST", `/v1/admin/users/${pardoned.userId}/resume`);

  writeFileSync(exported, await wholeLog());
  eventsBefore = eventsIn(readFileSync(exported, "utf8"));
  feedBefore = await admin.ok("GET", "/v1/admin/feed?limit=1000");
  await instance.restart({ MAINTENANCE: "true" });
  expect(evidence("pull", pulled)).toMatchObject({ status: 0, stderr: "" });
  await instance.stop();
  const results = inDatabase((database) => database.prepare("SELECT * FROM events ORDER BY seq DESC").all());
  writeFileSync(dumped, JSON.stringify([{ results, success: true }], null, 2));
});

afterAll(async () => {
  await instance?.dispose();
  rmSync(dir, { recursive: true });
});

test("segments that stop short of the closing demand --revoke-keys, as do files that are not said to be complete", () => {
  expect(writeRepair(exported)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/--complete.*--revoke-keys/),
  });
  expect(writeRepair(pulledEarly, "--complete")).toMatchObject({ status: 1 });
  expect(writeRepair(pulledEarly)).toMatchObject({ status: 1, stderr: expect.stringContaining("--revoke-keys") });
  expect(writeRepair(pulledEarly, "--revoke-keys")).toMatchObject({ status: 0 });
});

test("repaired from the segments, the feed is whole, its chain goes on, and an old cursor is told", async () => {
  await rewind();
  applyRepair(pulled);
  await reopen();
  const { admin } = clients();
  expect((await admin.ok("GET", "/v1/admin/feed?limit=1000")).events.slice(0, feedBefore.events.length)).toEqual(
    feedBefore.events,
  );
  const { error } = (await admin.call("GET", `/v1/admin/feed?cursor=${feedBefore.cursor}`)).body;
  expect(error).toMatchObject({ code: "conflict", message: expect.stringContaining("restored") });
  const { events } = await admin.ok("GET", `/v1/admin/feed?cursor=${error.message.split(" ").at(-1)}`);
  expect(events.map(({ action }) => action).sort()).toEqual(["key.created", "key.revoked"]);
  const later = join(dir, "pulled-later");
  for (const args of [
    ["pull", later],
    ["verify", later, "--live"],
  ])
    expect(evidence(...args)).toMatchObject({ status: 0 });
  expect(instance.output()).not.toContain("seal.diverged");
});

test.each(["pulled", "audit.ndjson"])(
  "with the repair from %s, nothing revoked or deleted comes back, and the rest works",
  async (name) => {
    const source = join(dir, name);
    await rewind();
    applyRepair(source, "--complete");
    applyRepair(source, "--complete");
    await reopen();
    const { admin, download } = clients();
    for (const { uri } of Object.values(made)) expect((await download(uri)).status).toBeOneOf([404, 410]);
    expect(await Promise.all([owner, pardoned, leaked, newcomer, banned].map(statusOf))).toEqual([
      200, 200, 401, 401, 403,
    ]);
    expect((await admin.ok("GET", `/v1/admin/users/${newcomer.userId}`)).user.suspendedReason).toBe(REASON);

    const { assets, errors } = await owner.ok("POST", "/v1/links", { ids: Object.values(made).map(({ id }) => id) });
    for (const { id, status, isRevoked } of TRASH_STORIES) {
      const { artifact } = await pardoned.ok("GET", `/v1/artifacts/${id}`);
      expect([artifact.status, "revokedAt" in artifact]).toEqual([status, isRevoked]);
    }
    await checkFiles(admin);
    await checkConnectors(admin);
    expect(assets.map(({ id }) => id)).toEqual([made.kept.id, made.unlinked.id, made.restored.id, made.untrashed.id]);
    expect((await friend.call("GET", `/v1/artifacts/${made.kept.id}`)).status).toBe(404);
    expect(errors.map(({ code }) => code.slice(9))).toEqual([
      "revoked",
      "revoked",
      "not_found",
      "not_found",
      "not_found",
    ]);
    const reads = async (user, id) => (await user.call("GET", `/v1/artifacts/${id}`)).status;
    expect(await Promise.all([heir, mover, friend].map((user) => reads(user, mover.id)))).toEqual([200, 404, 404]);
    expect([await reads(erased, erased.id), await reads(erased, erased.friendsId)]).toEqual([401, 401]);
    const accounts = await Promise.all(
      [heir, mover, erased].map(({ userId }) => admin.ok("GET", `/v1/admin/users/${userId}`)),
    );
    expect(accounts.map(({ user }) => [user.usage.artifacts, "erasedAt" in user])).toEqual([
      [2, false],
      [0, false],
      [0, true],
    ]);
    expect((await download(assets[0].uri)).bytes).toHaveLength(made.kept.size);
    expect((await owner.call("DELETE", `/v1/artifacts/${made.held.id}`)).status).toBe(410);
    expect((await owner.call("DELETE", `/v1/artifacts/${made.revoked.id}`)).status).toBe(200);
    expect((await owner.ok("GET", "/v1/me")).usage.artifacts).toBe(6);
    expect(JSON.stringify(await admin.ok("POST", "/v1/admin/trace", { url: made.deleted.uri }))).not.toContain("fox");

    // The fetch logs are ahead of the restored database, and still count.
    await expect.poll(() => fetchCount(assets[0].uri), { timeout: 60_000 }).toBe(1);

    const events = eventsIn(await wholeLog());
    const ids = eventsBefore.map(({ id }) => id);
    const counted = (list) => (source === pulled ? list : list.filter(({ action }) => action !== "link.fetched"));
    expect(counted(events.filter(({ id }) => ids.includes(id)))).toEqual(counted(eventsBefore));
  },
);

test("a bare restore brings a revoked link, key and user back", async () => {
  await rewind();
  await reopen();
  expect((await clients().download(made.unlinked.uri)).status).toBe(200);
  expect([await statusOf(leaked), await statusOf(banned)]).toEqual([200, 200]);
});

test("the sweep erases an object that lost its row after a week, unless it was held", async () => {
  const isStored = ({ id }) =>
    globSync(join(instance.stateDir, "data/r2/**/*.sqlite"))
      .filter((file) => !file.includes("metadata"))
      .some((file) => {
        using bucket = new DatabaseSync(file);
        return bucket.prepare("SELECT 1 FROM _mf_objects WHERE instr(key, ?)").get(id);
      });
  async function sweepAfter(days) {
    await rewind();
    applyRepair(dumped, "--complete");
    inDatabase((database) => database.exec(`UPDATE artifacts SET sweepAt = sweepAt - ${days * 86_400_000}`));
    await reopen();
    await clients().admin.ok("POST", "/v1/admin/sweep");
    await instance.stop();
  }
  await sweepAfter(6);
  expect(isStored(made.later)).toBe(true);
  await sweepAfter(8);
  expect([isStored(made.later), isStored(heldLater)]).toEqual([false, true]);
});

test("without events, every key and link ends, and a new bootstrap key gets in", async () => {
  expect(writeRepair()).toMatchObject({ status: 1, stderr: expect.stringContaining("--revoke-keys") });
  await rewind();
  applyRepair("--revoke-keys");
  await reopen();
  const { download, newUser } = clients();
  expect(await Promise.all([owner, leaked, banned].map(statusOf))).toEqual([401, 401, 401]);
  expect((await download(made.unlinked.uri)).status).toBe(410);
  await (await newUser({ userId: owner.userId })).ok("POST", `/v1/artifacts/${made.kept.id}/links`);
});

test("events that do not reach back to the restore point are refused, and so is a broken file", async () => {
  const [whole, part] = [readFileSync(exported, "utf8"), join(dir, "part.ndjson")];
  await rewind();
  writeFileSync(part, whole.split("\n").slice(0, 3).join("\n"));
  expect(() => applyRepair(part, "--complete")).toThrow("the_events_must_start_before_the_restore_point");
  writeFileSync(part, whole.slice(0, whole.indexOf("\n") + 20));
  expect(writeRepair(part)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("line 2, is not an audit event"),
  });
});

test("the table's rows, and an export saved on Windows, give the same SQL", () => {
  const sqlFrom = (file) => writeRepair(file, "--complete").stderr + readFileSync(repair, "utf8");
  const [expected, saved] = [sqlFrom(exported), join(dir, "saved.ndjson")];
  expect(sqlFrom(dumped)).toBe(expected);
  for (const encoding of ["utf8", "utf16le"] as const) {
    writeFileSync(saved, `\ufeff${readFileSync(exported, "utf8").replaceAll("\n", "\r\n")}`, encoding);
    expect(sqlFrom(saved)).toBe(expected);
  }
});
