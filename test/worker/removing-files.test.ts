import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { readZip } from "../support/zip.ts";
import { auditOf, codeOf, DAY, objectKeys } from "./admin/setup.ts";
import { signedIn, signedInAdmin } from "./console/setup.ts";
import { failCalls, justBefore, query } from "./faults/platform.ts";
import { admin, download, newUser, ORIGIN, skipTime, useProvider, workerFetch } from "./registry.ts";
import { share, sharedIds, store, textOf } from "./sharing/setup.ts";

const statusesOf = async (versions) =>
  Promise.all(versions.map(async ({ id }) => (await query("SELECT status FROM artifacts WHERE id = ?", id))[0].status));

/** The text that a permalink leads to, or its error's code. */
async function behindPermalink(user, { id }) {
  const response = await user.raw(`/a/${id}`, { redirect: "manual" });
  if (response.status !== 302) return (await response.json()).error.code;
  return new TextDecoder().decode((await download(response.headers.get("Location"))).bytes);
}

/** Alice's file of three versions, which Bob may read from the first on. */
async function offer(alice?) {
  alice ??= await newUser();
  const bob = await newUser();
  const versions = [await store(alice, {}, "price: 100")];
  await share(alice, versions[0], bob);
  for (const text of ["price: 500", "price: 900"])
    versions.push(await store(alice, { replaces: versions.at(-1).id }, text));
  const pathOf = (number) => `/artifacts/${versions[number - 1].id}`;
  return {
    alice,
    bob,
    versions,
    own: (deed, number, args?) => alice.ok("POST", `/v1${pathOf(number)}/${deed}`, args),
    asAdmin: (deed, number, args?) => admin.ok("POST", `/v1/admin${pathOf(number)}/${deed}`, args),
    erase: (number, search = "") => alice.call("DELETE", `/v1${pathOf(number)}?${search}`),
    statuses: async () => (await statusesOf(versions)).join(" "),
    bobReads: () => behindPermalink(bob, versions[0]),
  };
}

const REMOVALS = [
  ["trash", (file) => file.own("trash", 3), "trashed trashed trashed", "artifact_not_found"],
  ["revoke", (file) => file.own("revoke", 3), "revoked revoked revoked", "artifact_revoked"],
  ["hold", (file) => file.asAdmin("revoke", 3), "held held held", "artifact_revoked"],
  ["delete", async (file) => (await file.erase(3)).body, "trashed trashed deleted", "artifact_not_found"],
  [
    "an admin's delete",
    ({ versions }) => admin.ok("DELETE", `/v1/admin/artifacts/${versions[2].id}`),
    "trashed trashed deleted",
    "artifact_not_found",
  ],
];

describe.each(REMOVALS)("%s of the newest version", (_, remove, statuses, refusal) => {
  test("leaves no draft to read by permalink, link, latest, zip or list, even if its batch is sent twice", async () => {
    const file = await offer();
    const { alice, bob, versions } = file;
    const { archive } = await bob.ok("POST", "/v1/links", { ids: [versions[0].id], zip: true });
    const fault = failCalls(/UPDATE artifacts SET status/, { after: true, transient: true });
    expect([(await remove(file)).count, fault.failed]).toEqual([3, 1]);
    expect(await file.statuses()).toBe(statuses);
    expect(await file.bobReads()).toBe(refusal);
    for (const { uri } of [...versions, archive]) expect((await download(uri)).code).toBe(refusal);
    for (const zip of [false, true]) {
      expect(await codeOf(alice.call("POST", "/v1/links", { id: versions[0].id, latest: true, zip }))).toBe(refusal);
    }
    expect(await sharedIds(bob, { allVersions: true })).toEqual([]);
    expect((await alice.ok("GET", "/v1/artifacts?allVersions=true")).artifacts).toEqual([]);
  });

  test("is not undone by an upload that was under way", async () => {
    const file = await offer();
    const { uploadUrl } = await file.alice.ok("POST", "/v1/uploads", { replaces: file.versions[2].id });
    await remove(file);
    expect((await workerFetch(uploadUrl, { method: "PUT", body: "price: 950" })).status).toBe(
      statuses.includes("deleted") ? 404 : 409,
    );
    expect([await file.statuses(), await file.bobReads()]).toEqual([statuses, refusal]);
  });

  test("is not undone by an image that was being generated, which becomes a file that nobody else reads", async () => {
    useProvider();
    const file = await offer();
    const race = justBefore(/UPDATE artifacts SET .*sha256 = /s, () => remove(file));
    const { assets, warnings } = await file.alice.ok("POST", "/v1/images", {
      prompt: "x",
      replaces: file.versions[2].id,
    });
    expect([race.happened, warnings]).toEqual([true, [expect.stringContaining("of its own")]]);
    expect([await file.statuses(), await file.bobReads()]).toEqual([statuses, refusal]);
    expect(await behindPermalink(file.bob, assets[0])).toBe("artifact_not_found");
  });
});

describe("which versions a call acts on", () => {
  test("an older version's id means that version", async () => {
    const file = await offer();
    expect((await file.own("trash", 1)).count).toBe(1);
    expect((await file.erase(2)).body).toEqual({ id: file.versions[1].id, status: "deleted", count: 1 });
    expect([await file.statuses(), await file.bobReads()]).toEqual(["trashed deleted active", "price: 900"]);
  });

  test("onlyVersion takes a draft back, and that draft's id never removes the file", async () => {
    const file = await offer();
    expect((await file.own("trash", 3, { onlyVersion: true })).count).toBe(1);
    expect((await file.own("revoke", 3)).count).toBe(1);
    expect(await codeOf(file.erase(3, "allVersions=true"))).toBe("conflict");
    expect((await file.erase(3)).body.count).toBe(1);
    expect([await file.statuses(), await file.bobReads()]).toEqual(["superseded active deleted", "price: 500"]);
  });

  test("a version that release 0.2.0 trashed stays apart from the file that is listed", async () => {
    const file = await offer();
    await file.own("trash", 3, { onlyVersion: true });
    await query("UPDATE artifacts SET trashedWith = NULL WHERE id = ?", file.versions[2].id);
    expect((await file.own("trash", 2)).count).toBe(2);
    expect((await file.own("restore", 2)).count).toBe(2);
    expect(await file.statuses()).toBe("superseded active trashed");
    await file.own("trash", 2);
    expect((await file.erase(2, "allVersions=true")).body.count).toBe(3);
  });

  test("a version that arrives during the call is not removed unseen", async () => {
    const file = await offer();
    const race = justBefore(/UPDATE artifacts SET status/, () =>
      store(file.alice, { replaces: file.versions[2].id }, "price: 950"),
    );
    expect([(await file.erase(3, "allVersions=true")).body.count, race.happened]).toEqual([1, true]);
    expect(await file.bobReads()).toBe("price: 950");
  });

  test("a bulk revocation holds each file whose newest version matches, as its dry run counted", async () => {
    const alice = await newUser();
    const leaked = await newUser({ userId: alice.userId });
    const first = await store(alice);
    const second = await store(leaked, { replaces: first.id });
    const third = await store(leaked, { replaces: second.id });
    const old = await store(leaked);
    const mended = await store(alice, { replaces: old.id });
    const asked = { target: "artifacts", apiKeyId: leaked.keyId, reason: "leak" };
    for (const dryRun of [true, false]) {
      expect((await admin.ok("POST", "/v1/admin/revocations", { ...asked, dryRun })).count).toBe(4);
    }
    expect(await statusesOf([first, second, third, old, mended])).toEqual(["held", "held", "held", "held", "active"]);
    expect((await admin.ok("POST", `/v1/admin/artifacts/${third.id}/restore`)).count).toBe(3);
  });
});

describe("restoring", () => {
  test("lifting the hold on an older version is reported as done, though its file's time is up", async () => {
    const file = await offer();
    await file.alice.ok("PATCH", `/v1/artifacts/${file.versions[2].id}`, { retainDays: 1 });
    await file.asAdmin("revoke", 1, { onlyVersion: true });
    skipTime(2 * DAY);
    expect((await file.asAdmin("restore", 1, { onlyVersion: true })).count).toBe(1);
  });

  test.each([2, 3])("version %i's id brings back what was trashed together, and no more", async (number) => {
    const file = await offer();
    await file.own("trash", 1);
    await file.own("trash", 3);
    expect((await file.own("restore", number)).count).toBe(2);
    expect([await file.statuses(), await file.bobReads()]).toEqual(["trashed superseded active", "price: 900"]);
    for (const { uri } of file.versions.slice(1)) expect((await download(uri)).code).toBe("artifact_revoked");
  });

  test("onlyVersion brings back one", async () => {
    const file = await offer();
    await file.own("trash", 3);
    expect((await file.own("restore", 3, { onlyVersion: true })).count).toBe(1);
    expect(await file.statuses()).toBe("trashed trashed active");
  });

  test("an admin's restore leaves a draft that was revoked by itself", async () => {
    const file = await offer();
    await file.own("revoke", 3, { onlyVersion: true });
    await file.own("revoke", 2);
    expect((await file.asAdmin("restore", 2)).count).toBe(2);
    expect(await file.statuses()).toBe("superseded active revoked");
  });

  test.each(["before", "during"])("lifting a hold keeps a revocation that the owner made %s it", async (when) => {
    const file = await offer();
    const calls = [() => file.own("revoke", 3), () => file.asAdmin("revoke", 3)];
    for (const call of when === "before" ? calls : calls.toReversed()) expect((await call()).count).toBe(3);
    const { artifact } = await file.asAdmin("restore", 3, { reason: "closed" });
    expect([artifact.status, artifact.held]).toEqual(["revoked", undefined]);
    expect([await file.statuses(), await file.bobReads()]).toEqual(["revoked revoked revoked", "artifact_revoked"]);
    expect(await auditOf({ artifactId: artifact.id, action: "artifact.restored" })).toMatchObject([
      { reason: "hold lifted, still revoked by its owner: closed" },
    ]);
    await file.asAdmin("restore", 3);
    expect(await file.bobReads()).toBe("price: 900");
  });

  test("the upgrade tells from the log whether the owner had revoked what release 0.2.0 held", async () => {
    const alice = await newUser();
    const [revokedFirst, onlyHeld] = [await store(alice), await store(alice)];
    await alice.ok("POST", `/v1/artifacts/${revokedFirst.id}/revoke`);
    skipTime(1000);
    const onEach = (deed) =>
      Promise.all([revokedFirst, onlyHeld].map(({ id }) => admin.ok("POST", `/v1/admin/artifacts/${id}/${deed}`)));
    await onEach("revoke");
    await query("UPDATE artifacts SET revokedWith = NULL, heldWith = NULL WHERE ownerId = ?", alice.userId);
    await query(env.MIGRATIONS.find(({ name }) => name.includes("removed_together")).queries.at(-1));
    expect((await onEach("restore")).map(({ artifact }) => artifact.status)).toEqual(["revoked", "active"]);
  });

  test.each([
    ["trash", "trashed trashed trashed"],
    ["revoke", "revoked revoked revoked"],
  ])("an old version that was held follows its file's %s once the hold is lifted", async (deed, statuses) => {
    const file = await offer();
    await file.asAdmin("revoke", 1);
    await file.own(deed, 3);
    await file.asAdmin("restore", 1);
    expect(await file.statuses()).toBe(statuses);
  });
});

describe("deleting", () => {
  test("over MCP: says where the older versions are, and restoring them revives no share", async () => {
    const file = await offer();
    const { call } = await file.alice.mcp();
    const [, second, third] = file.versions;
    const result = await call("delete_artifact", { id: third.id });
    expect(result.structuredContent).toMatchObject({ count: 3, trashed: 2, restoreId: second.id });
    expect(textOf(result)).toMatch(new RegExp(`2 other versions to the trash.*${second.id}`));
    expect(textOf(await call("restore_artifact", { id: second.id }))).toContain("(2 versions) is active");
    expect(await behindPermalink(file.alice, third)).toBe("price: 500");
    expect(await file.bobReads()).toBe("artifact_not_found");
    expect(await auditOf({ artifactId: third.id, action: "artifact.unshared" })).toHaveLength(1);
  });

  test("allVersions erases every version's bytes at once, but not one that is held", async () => {
    const file = await offer();
    await file.asAdmin("revoke", 1);
    expect(await codeOf(file.erase(3, "allVersions=true&onlyVersion=true"))).toBe("invalid_argument");
    expect((await file.erase(2, "allVersions=true")).body.error.message).toContain(file.versions[2].id);
    expect((await file.erase(3, "allVersions=true")).body.count).toBe(2);
    const keys = (await objectKeys()).join();
    expect(file.versions.map(({ id }) => keys.includes(id))).toEqual([true, false, false]);
  });

  test("a held newest version stops its owner from removing the rest", async () => {
    const file = await offer();
    await file.own("revoke", 3);
    await file.asAdmin("revoke", 3, { onlyVersion: true });
    expect(await codeOf(file.erase(3, "allVersions=true"))).toBe("artifact_revoked");
    expect(await file.statuses()).toBe("revoked revoked held");
  });
});

test("a permalink gives the newest version to whoever may read that, and tells nobody else anything", async () => {
  const { alice, versions, own } = await offer();
  const [carol, stranger] = [await newUser(), await newUser()];
  await share(alice, versions[2], carol);
  expect(await behindPermalink(carol, versions[0])).toBe("price: 900");
  const { archive } = await carol.ok("POST", "/v1/links", { ids: [versions[0].id], latest: true, zip: true });
  expect(readZip((await download(archive.uri)).bytes).map(({ bytes }) => new TextDecoder().decode(bytes))).toEqual([
    "price: 900",
  ]);
  expect(await codeOf(carol.call("POST", `/v1/artifacts/${versions[0].id}/links`))).toBe("artifact_not_found");
  const { body } = await stranger.call("POST", "/v1/links", { id: versions[0].id, latest: true });
  expect([body.error.code, body.error.message.includes(versions[2].id)]).toEqual(["artifact_not_found", false]);
  await own("trash", 3, { onlyVersion: true });
  expect(await behindPermalink(carol, versions[0])).toBe("artifact_not_found");
});

describe("a permalink as an argument", () => {
  const permalinkOf = ({ id }) => `${ORIGIN}/a/${id}`;

  test("reads the newest version, even for someone who was added later, while an id reads its own", async () => {
    const { alice, versions } = await offer();
    const carol = await newUser();
    const [id, newestId] = [permalinkOf(versions[0]), versions[2].id];
    await (await alice.mcp()).call("share_artifact", { id, add: [carol.userId] });
    const { call } = await carol.mcp();
    expect(textOf(await call("view_artifact", { id }))).toContain("price: 900");
    expect((await call("get_artifact", { ID: `[offer](${id})` })).structuredContent.artifact.id).toBe(newestId);
    expect((await carol.ok("POST", "/v1/links", { ids: [id] })).assets[0].id).toBe(newestId);
    expect(await carol.ok("GET", `/v1/artifacts/${encodeURIComponent(id)}/content`)).toBe("price: 900");
    expect(textOf(await call("view_artifact", { id: versions[0].id }))).toMatch(/^artifact_not_found/);
  });

  test("is edited from in its newest version", async () => {
    useProvider();
    const alice = await newUser();
    const [first] = (await alice.ok("POST", "/v1/images", { prompt: "first" })).assets;
    const [second] = (await alice.ok("POST", "/v1/images", { prompt: "second", replaces: first.id })).assets;
    const [edit] = (await alice.ok("POST", "/v1/images", { prompt: "edit", inputIds: [permalinkOf(first)] })).assets;
    expect((await alice.ok("GET", `/v1/artifacts/${edit.id}`)).artifact.parentIds).toEqual([second.id]);
  });

  test("removes the file, but neither erases nor replaces a version that its sender may not have seen", async () => {
    const file = await offer();
    const { call } = await file.alice.mcp();
    const id = permalinkOf(file.versions[0]);
    expect(textOf(await call("delete_artifact", { id }))).toMatch(/^conflict/);
    expect(textOf(await call("upload_artifact", { replaces: id, text: "price: 1" }))).toMatch(/^conflict/);
    expect((await call("revoke_links", { id })).structuredContent.revoked).toBe(3);
    expect((await admin.ok("POST", `/v1/admin/artifacts/${encodeURIComponent(id)}/revoke`)).count).toBe(3);
  });
});

test("ending the newest version's links ends those of its drafts, unless onlyVersion is given", async () => {
  const { alice, versions } = await offer();
  const end = async (number, search = "") =>
    (await alice.ok("DELETE", `/v1/artifacts/${versions[number - 1].id}/links?${search}`)).revoked;
  expect([await end(2), await end(3, "onlyVersion=true"), (await download(versions[0].uri)).status]).toEqual([
    1, 1, 200,
  ]);
  expect([await end(3), (await download(versions[0].uri)).code]).toEqual([1, "artifact_revoked"]);
});

describe("the console", () => {
  async function shown() {
    const file = await offer(await signedIn());
    const { browser } = file.alice;
    const open = (number) => browser.open(`/console/artifacts/${file.versions[number - 1].id}`);
    return { ...file, browser, open };
  }

  test("Revoke says how many versions it ends, and on an older one's page ends that one", async () => {
    const { browser, open, statuses } = await shown();
    const old = await open(1);
    expect(old.text).toContain("only to version 1");
    await browser.send(old, "revoke", { do: "revokeArtifact" });
    expect(await statuses()).toBe("revoked superseded active");
    const page = await open(3);
    expect(page.text).toContain("all 3 versions");
    expect((await browser.send(page, "revoke", { do: "revokeArtifact" })).text).toContain("with 2 versions");
    expect(await statuses()).toBe("revoked revoked revoked");
  });

  test("Delete trashes the file, and Erase erases all its versions", async () => {
    const { browser, open, statuses } = await shown();
    await browser.send(await open(3), "trashArtifact", { do: "trashArtifact" });
    expect(await statuses()).toBe("trashed trashed trashed");
    expect((await browser.send(await open(3), "delete", { do: "deleteArtifact" })).text).toContain(
      "Deleted 3 versions",
    );
    expect(await statuses()).toBe("deleted deleted deleted");
  });

  test("erasing a file's newest version on the trash page ends its shares", async () => {
    const { browser, versions, own, bobReads } = await shown();
    await own("trash", 3);
    await browser.submit("/console/trash", { do: "erase", ids: versions[2].id });
    await own("restore", 2);
    expect(await bobReads()).toBe("artifact_not_found");
  });

  test("holding from a zip's trace holds all its files, even if one was erased meanwhile", async () => {
    const { alice, versions } = await offer();
    const [erased, other] = [await store(alice), await store(alice)];
    const { archive } = await alice.ok("POST", "/v1/links", { ids: [erased.id, other.id, versions[2].id], zip: true });
    const { browser } = await signedInAdmin();
    const page = await browser.submit("/console/admin/trace", { do: "trace", url: archive.uri });
    expect(page.text).toContain("Revoke all 3 files");
    await alice.ok("DELETE", `/v1/artifacts/${erased.id}`);
    expect((await browser.send(page, "stop", { do: "revokeFiles" })).text).toContain("All held");
    expect(await statusesOf([other, ...versions])).toEqual(["held", "held", "held", "held"]);
  });

  test("lifting a hold from a page that is out of date does not lift the owner's revocation", async () => {
    const file = await offer();
    await file.own("revoke", 3);
    await file.asAdmin("revoke", 3);
    const { browser } = await signedInAdmin();
    const path = `/console/admin/artifacts/${file.versions[2].id}`;
    const [page, stale] = [await browser.open(path), await browser.open(path)];
    expect((await browser.send(page, "restore", { do: "restoreArtifact" })).text).toContain("stays revoked");
    expect((await browser.send(stale, "restore", { do: "restoreArtifact" })).text).toContain("lifted already");
    expect(await file.statuses()).toBe("revoked revoked revoked");
  });
});
