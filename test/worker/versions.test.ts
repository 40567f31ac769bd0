import { describe, expect, test } from "vitest";
import { auditOf, changesOf, codeOf, DAY, objectKeys, refresh, sweep } from "./admin/setup.ts";
import { costOf, failCalls, justBefore, query } from "./faults/platform.ts";
import { admin, download, newUser, skipTime, useProvider, useSettings, workerFetch } from "./registry.ts";

const ACTIVATION = /UPDATE artifacts SET .*sha256 = /s;
const textAt = async (uri) => new TextDecoder().decode((await download(uri)).bytes);
const answerOf = async (response) => ({ status: response.status, body: await response.json() });
const idsOf = (records) => records.map(({ id }) => id);

async function author() {
  const user = await newUser();
  const send = async (body, args) =>
    answerOf(await user.raw(`/v1/artifacts?${new URLSearchParams(args)}`, { method: "POST", body }));
  const store = async (body, args) => (await send(body, args)).body.assets[0];
  return {
    ...user,
    send,
    store,
    act: (deed, { id }) => user.call("POST", `/v1/artifacts/${id}/${deed}`),
    get: ({ id }) => user.ok("GET", `/v1/artifacts/${id}`),
    listed: async (filter = "") => idsOf((await user.ok("GET", `/v1/artifacts?${filter}`)).artifacts),
    async drafts(count) {
      const made = [await store("draft 1", { name: "report.md", tags: "q3", description: "For the board" })];
      while (made.length < count) made.push(await store(`draft ${made.length + 1}`, { replaces: made.at(-1).id }));
      return made;
    },
  };
}

describe("versions", () => {
  test("over MCP: a draft keeps its words, old links give the old file, and the list shows the newest", async () => {
    const user = await author();
    const { call } = await user.mcp();
    const [first] = await user.drafts(1);
    const result = await call("upload_artifact", { text: "draft 2", replaces: first.uri });
    const [second] = result.structuredContent.assets;
    expect(result.content[0].text).toContain("version 2");
    expect((await user.get(second)).artifact).toMatchObject({
      ...{ version: 2, name: "report.md", mimeType: "text/markdown", tags: ["q3"], description: "For the board" },
    });
    const old = await call("get_artifact", { id: first.id });
    expect(old.structuredContent.artifact).toMatchObject({ version: 1, status: "active", latestId: second.id });
    expect(idsOf(old.structuredContent.versions)).toEqual([second.id, first.id]);
    expect(old.content[0].text).toContain(`replaced by ${second.id}`);
    expect(await textAt(first.uri)).toBe("draft 1");
    expect(await textAt((await refresh(user, first.id)).uri)).toBe("draft 1");
    expect(await textAt((await refresh(user, first.id, { latest: true })).uri)).toBe("draft 2");
    for (const filter of ["", "query=report", "status=all"]) {
      expect(await user.listed(filter), filter).toEqual([second.id]);
      expect(await user.listed(`${filter}&allVersions=true`), filter).toEqual([second.id, first.id]);
    }
    expect((await admin.ok("GET", `/v1/admin/artifacts?ownerId=${user.userId}`)).artifacts).toHaveLength(2);
    const third = await user.store("draft 3", { replaces: second.id, name: "final.md", tags: "done" });
    expect((await user.get(third)).artifact).toMatchObject({ version: 3, name: "final.md", tags: ["done"] });
    expect((await call("upload_artifact", { text: "x" })).content[0].text).toMatch(/^invalid_argument: name/);
  });

  test("of racing replacements one wins, and the others are told which, with nothing left behind", async () => {
    const user = await author();
    const [first] = await user.drafts(1);
    const answers = await Promise.all([..."abcde"].map((text) => user.send(text, { replaces: first.id })));
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 409, 409, 409, 409]);
    const [winner] = answers.find(({ status }) => status === 201).body.assets;
    for (const { body } of answers.filter(({ status }) => status === 409))
      expect(body.error.message).toContain(winner.id);

    let rival: { id: string };
    justBefore(ACTIVATION, async () => {
      rival = await user.store("rival", { replaces: winner.id });
    });
    expect((await user.send("late", { replaces: winner.id })).body.error.message).toContain(`${rival.id} (version 3)`);
    expect((await user.ok("GET", "/v1/me")).usage).toMatchObject({ artifacts: 3, bytes: 13 });
    const losers = await query("SELECT id FROM artifacts WHERE ownerId = ? AND sha256 IS NULL", user.userId);
    expect((await objectKeys()).filter((key) => losers.some(({ id }) => key.includes(id)))).toEqual([]);
  });

  test("the same bytes again make no version, so a call whose answer was lost can be repeated", async () => {
    const user = await author();
    const [first, second] = await user.drafts(2);
    for (const { id } of [first, second]) {
      const { status, body } = await user.send("draft 2", { replaces: id });
      expect([status, body.joined, body.assets[0].id]).toEqual([200, true, second.id]);
    }
    expect(await codeOf(user.send("draft 9", { replaces: first.id }))).toBe("conflict");
    expect((await user.store("draft 1", { replaces: second.id })).version).toBe(3);
    expect((await user.ok("GET", "/v1/me")).usage.artifacts).toBe(3);
  });

  test("a batch that is sent twice makes one version", async () => {
    const user = await author();
    const [first] = await user.drafts(1);
    const fault = failCalls(ACTIVATION, { after: true, transient: true });
    const { status, body } = await user.send("draft 2", { replaces: first.id });
    expect([fault.failed, status, body.assets[0].version]).toEqual([1, 201, 2]);
  });

  test.each([
    ["POST", "/trash"],
    ["POST", "/revoke"],
    ["DELETE", ""],
  ])(
    "after %s %s of only the newest, the one before is the newest, and no number is used again",
    async (method, ending) => {
      const user = await author();
      const [first, second, third] = await user.drafts(3);
      await user.ok(method, `/v1/artifacts/${third.id}${ending}?onlyVersion=true`);
      expect(await user.listed()).toEqual([second.id]);
      expect((await user.get(first)).artifact.latestId).toBe(second.id);
      expect((await user.get(second)).artifact.latestId).toBeUndefined();
      expect((await user.send("x", { replaces: third.id })).body.error.message).toContain(second.id);
      expect((await user.store("x", { replaces: second.id })).version).toBe(4);
    },
  );

  test("a number stays used after the audit log has forgotten it, and the records go with the last version", async () => {
    useSettings({ RETENTION_DAYS: 0, AUDIT_RETENTION_DAYS: 1 });
    const user = await author();
    const [first, second] = await user.drafts(2);
    await user.ok("DELETE", `/v1/artifacts/${second.id}?onlyVersion=true`);
    skipTime(3 * DAY);
    await sweep();
    const third = await user.store("x", { replaces: first.id });
    expect(third.version).toBe(3);
    for (const { id } of [first, third]) await user.ok("DELETE", `/v1/artifacts/${id}`);
    skipTime(3 * DAY);
    await sweep();
    expect(await query("SELECT id FROM artifacts WHERE ownerId = ?", user.userId)).toEqual([]);
  });

  test("an old version that is restored takes its old place", async () => {
    const user = await author();
    const [first, second] = await user.drafts(2);
    await user.act("trash", first);
    expect((await user.act("restore", first)).body.artifact).toMatchObject({ status: "active", latestId: second.id });
    expect(await user.listed()).toEqual([second.id]);
    await admin.ok("POST", "/v1/admin/revocations", { target: "artifacts", ownerId: user.userId, reason: "x" });
    expect(await user.listed("allVersions=true")).toEqual([]);
    for (const { id } of [second, first]) await admin.ok("POST", `/v1/admin/artifacts/${id}/restore`);
    expect(await user.listed()).toEqual([second.id]);
  });

  test("only the owner replaces, and only what is active", async () => {
    const [user, stranger] = [await author(), await author()];
    const [first] = await user.drafts(1);
    expect(await codeOf(stranger.send("draft 1", { replaces: first.id }))).toBe("artifact_not_found");
    expect(await codeOf(stranger.call("GET", `/v1/artifacts/${first.id}/versions`))).toBe("artifact_not_found");
    await user.act("trash", first);
    expect((await user.send("x", { replaces: first.id })).body.error).toMatchObject({
      code: "conflict",
      message: expect.stringContaining("in the trash"),
    });
  });

  test("upload URLs: the first to finish wins, the same bytes join, and both stay answerable", async () => {
    const user = await author();
    const [first] = await user.drafts(1);
    const open = () => user.ok("POST", "/v1/uploads", { replaces: first.id });
    const put = async ({ uploadUrl }, body) => answerOf(await workerFetch(uploadUrl, { method: "PUT", body }));
    const [winner, twin, early, late] = [await open(), await open(), await open(), await open()];
    expect(await user.listed()).toEqual([first.id]);
    expect((await put(winner, "draft 2")).body.artifact).toMatchObject({ version: 2, name: "report.md", tags: ["q3"] });
    for (let repeat = 0; repeat < 2; repeat++) {
      expect((await put(twin, "draft 2")).body).toMatchObject({ joined: true, artifact: { id: winner.id } });
    }
    expect((await refresh(user, twin.id)).id).toBe(winner.id);
    for (const [loser, text] of [
      [early, "of another size"],
      [late, "draft X"],
    ]) {
      expect((await put(loser, text)).body.error).toMatchObject({
        code: "conflict",
        message: expect.stringContaining(winner.id),
      });
      expect(await codeOf(put(loser, text))).toBe("conflict");
      expect((await user.call("POST", `/v1/artifacts/${loser.id}/links`)).body.error.message).toContain(
        "no longer the newest",
      );
    }
    expect(await codeOf(user.call("POST", "/v1/uploads", { replaces: first.id }))).toBe("conflict");
    expect((await user.ok("GET", "/v1/me")).usage).toMatchObject({ artifacts: 2, bytes: 14 });
    await user.store("draft 3", { replaces: winner.id });
    expect(await (await workerFetch(winner.uploadUrl)).json()).toEqual({ status: "active" });
  });

  test("a file in parts becomes a version, joins when it comes again, and is refused early when it is late", async () => {
    const user = await author();
    const [first] = await user.drafts(1);
    const open = () => user.ok("POST", "/v1/uploads", { replaces: first.id });
    const [winner, twin, late] = [await open(), await open(), await open()];
    const bytes = new Uint8Array(8 * 1024 * 1024 + 1).fill(7);
    const sha256 = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)).toHex();
    const tus = { "Tus-Resumable": "1.0.0", "Content-Type": "application/offset+octet-stream" };
    const begin = ({ uploadUrl }, length, body?) =>
      workerFetch(`${uploadUrl}&file=${sha256}`, {
        method: "POST",
        headers: { ...tus, "Upload-Length": String(length) },
        body,
      });
    for (const upload of [winner, twin]) {
      const location = (await begin(upload, bytes.length, bytes)).headers.get("Location");
      const { headers } = await workerFetch(location, { method: "HEAD", headers: tus });
      expect(headers.get("Upload-Offset")).toBe(String(bytes.length));
      expect(await refresh(user, upload.id)).toMatchObject({ id: winner.id, version: 2, name: "report.md" });
    }
    expect((await answerOf(await begin(late, 5))).body.error.message).toContain(winner.id);
    expect((await user.ok("GET", "/v1/me")).usage).toMatchObject({ artifacts: 2, bytes: bytes.length + 7 });
    expect((await objectKeys()).filter((key) => key.includes(twin.id))).toEqual([]);
  });

  test("a generation learns of a conflict before it is paid for, and keeps an image that loses a later race", async () => {
    const provider = useProvider();
    const user = await author();
    const generate = (args) => user.call("POST", "/v1/images", { prompt: `a fox, ${provider.calls.length}`, ...args });
    const [first] = (await generate({ name: "hero.png", tags: ["deck"] })).body.assets;
    const [second] = (await generate({ replaces: first.id })).body.assets;
    expect((await user.get(second)).artifact).toMatchObject({ version: 2, name: "hero.png", tags: ["deck"] });
    expect((await generate({ replaces: first.id })).body.error.message).toContain(second.id);
    expect(await codeOf(generate({ replaces: second.id, n: 2 }))).toBe("invalid_argument");
    const painter = await newUser({ userId: user.userId, scopes: ["images:generate"] });
    expect(await codeOf(painter.call("POST", "/v1/images", { prompt: "x", replaces: second.id }))).toBe(
      "insufficient_scope",
    );
    expect(provider.calls).toHaveLength(2);

    const rival = await user.ok("POST", "/v1/uploads", { replaces: second.id });
    justBefore(ACTIVATION, async () => answerOf(await workerFetch(rival.uploadUrl, { method: "PUT", body: "rival" })));
    const { assets, warnings } = (await generate({ replaces: second.id })).body;
    expect(warnings).toEqual([expect.stringMatching(`of its own.*${rival.id}`)]);
    expect(idsOf((await user.get(assets[0])).versions)).toEqual([assets[0].id]);
    expect((await download(assets[0].uri)).bytes).toEqual(provider.calls.at(-1).images[0]);
  });

  test("an update that changes nothing says so, and points to replaces", async () => {
    const user = await author();
    const [{ id }] = await user.drafts(1);
    const { content } = await (await user.mcp()).call("update_artifact", { id, text: "draft 2" });
    expect(content[0].text).toMatch(new RegExp(`Nothing changed.*replaces: ${id}`));
    const patch = (name) => user.ok("PATCH", `/v1/artifacts/${id}`, { name });
    expect((await patch("report.md")).warnings).toHaveLength(1);
    expect((await patch("other.md")).warnings).toBeUndefined();
  });

  test("restoring every version of a file by its id reads rows in proportion to their number", async () => {
    const user = await author();
    async function rowsFor(count) {
      const ids = idsOf(await user.drafts(count));
      await user.act("trash", { id: ids.at(-1) });
      return (await costOf(() => user.ok("POST", "/v1/batch/restore", { ids }))).rowsRead;
    }
    expect(await rowsFor(40)).toBeLessThan(4.4 * (await rowsFor(10)));
  });

  test("with 10,000 versions, half of them erased, every call reads a few rows", async () => {
    const user = await author();
    const other = await user.store("other", { name: "other.txt" });
    const [first, second] = await user.drafts(2);
    await query(
      `WITH RECURSIVE numbers (n) AS (SELECT 3 UNION ALL SELECT n + 1 FROM numbers WHERE n < 10000)
      INSERT INTO artifacts (id, ownerId, apiKeyId, chainId, version, status, createdAt, source, kind, mimeType, size, sha256, key, name, searchText)
      SELECT printf('art_%024x', n), ownerId, apiKeyId, chainId, n, iif(n <= 5000, 'revoked', 'deleted'), createdAt, source, kind, mimeType, 0, n, n, name, searchText
      FROM numbers, artifacts WHERE id = ?`,
      second.id,
    );
    await query("UPDATE artifacts SET status = 'active' WHERE chainId = ? AND status = 'revoked'", first.id);
    async function within(most, work) {
      const { rowsRead, heaviest, result } = await costOf(work);
      expect.soft(rowsRead, heaviest).toBeLessThanOrEqual(most);
      return result;
    }
    const newest = (await within(450, () => user.get(first))).artifact.latestId;
    for (const filter of ["", "query=r"])
      expect(await within(30, () => user.listed(filter))).toEqual([newest, other.id]);
    expect(await within(450, () => user.listed("allVersions=true"))).toHaveLength(20);
    const versions = `/v1/artifacts/${first.id}/versions`;
    const { nextCursor } = await within(450, () => user.ok("GET", versions));
    expect((await within(450, () => user.ok("GET", `${versions}?cursor=${nextCursor}`))).versions[0].version).toBe(
      4980,
    );
    const next = await within(120, () => user.store("next", { replaces: newest }));
    expect(next.version).toBe(10_001);
    await within(80, () => refresh(user, first.id, { latest: true }));
    await within(80, () => user.act("trash?onlyVersion=true", next));
    await within(100, () => user.act("restore", next));
    expect(await costOf(() => download(first.uri))).toMatchObject({ d1: 1, rowsWritten: 0 });
  });
});

describe("the trash", () => {
  test("over MCP: hides an artifact, counts it in the quota, and gives it back without its links", async () => {
    const user = await author();
    const { call } = await user.mcp();
    const [draft] = await user.drafts(1);
    const { id, uri } = draft;
    const before = (await user.get(draft)).artifact;
    for (let repeat = 0; repeat < 2; repeat++) {
      expect((await call("trash_artifact", { id })).structuredContent.artifact.status).toBe("trashed");
    }
    expect((await download(uri)).code).toBe("artifact_not_found");
    for (const [tool, more] of [["get_artifact_url"], ["view_artifact"], ["update_artifact", { name: "x" }]]) {
      expect((await call(tool, { id, ...more })).content[0].text).toMatch(/^artifact_not_found: .* in the trash/);
    }
    for (const [status, ids] of Object.entries({ active: [], revoked: [], deleted: [], trashed: [id], all: [id] })) {
      expect(await user.listed(`status=${status}`), status).toEqual(ids);
    }
    expect((await user.ok("GET", "/v1/me")).usage).toMatchObject({ artifacts: 1, bytes: 7 });
    const stranger = await author();
    for (const deed of ["trash", "restore"]) expect(await codeOf(stranger.act(deed, draft))).toBe("artifact_not_found");
    for (let repeat = 0; repeat < 2; repeat++) {
      expect((await call("restore_artifact", { id })).structuredContent.artifact).toEqual({
        ...before,
        sharedWith: undefined,
      });
    }
    expect((await download(uri)).code).toBe("artifact_revoked");
    expect(await textAt((await refresh(user, id)).uri)).toBe("draft 1");
    expect((await changesOf({ artifactId: id })).filter((action) => action.startsWith("artifact."))).toEqual([
      "artifact.created",
      "artifact.trashed",
      "artifact.restored",
    ]);
  });

  test.each([
    [["revoke", "restore"], "revoked"],
    [["revoke", "trash", "restore"], "revoked"],
    [["trash", "revoke"], "trashed"],
    [["trash", "revoke", "restore"], "revoked"],
  ])("%j leaves it %s", async (deeds, status) => {
    const user = await author();
    const [draft] = await user.drafts(1);
    for (const deed of deeds) expect((await user.act(deed, draft)).status, deed).toBe(200);
    expect((await user.get(draft)).artifact.status).toBe(status);
  });

  test("an admin can hold what is in it; its owner can then do nothing, and a release puts it back", async () => {
    const user = await author();
    const [draft] = await user.drafts(1);
    const path = `/v1/admin/artifacts/${draft.id}`;
    await user.act("trash", draft);
    await admin.ok("POST", `${path}/revoke`);
    skipTime(40 * DAY);
    await sweep();
    for (const deed of ["trash", "restore"]) expect(await codeOf(user.act(deed, draft))).toBe("artifact_revoked");
    expect(await admin.ok("GET", `${path}/content`)).toBe("draft 1");
    expect((await admin.ok("POST", `${path}/restore`)).artifact.status).toBe("trashed");
    expect((await user.act("restore", draft)).body.artifact.status).toBe("active");
  });

  test("a hold that comes between the check and the change wins", async () => {
    const user = await author();
    const [draft] = await user.drafts(1);
    const race = justBefore(/trashedAt = /, () => admin.ok("POST", `/v1/admin/artifacts/${draft.id}/revoke`));
    expect([await codeOf(user.act("trash", draft)), race.happened]).toEqual(["artifact_revoked", true]);
  });

  test("keeps for TRASH_DAYS whatever the retention; a late restore begins a new period", async () => {
    useSettings({ TRASH_DAYS: 3, RETENTION_DAYS: 20 });
    const user = await author();
    const [[short], [long]] = [await user.drafts(1), await user.drafts(1)];
    await user.ok("PATCH", `/v1/artifacts/${short.id}`, { retainDays: 1 });
    for (const draft of [short, long]) await user.act("trash", draft);
    skipTime(2 * DAY);
    await sweep();
    const { retainUntil } = (await user.act("restore", short)).body.artifact;
    expect((Date.parse(retainUntil) - Date.now()) / DAY).toBeCloseTo(20, 1);
    skipTime(2 * DAY);
    expect(await codeOf(user.act("restore", long))).toBe("artifact_not_found");
    await sweep();
    expect((await objectKeys()).filter((key) => key.includes(long.id))).toEqual([]);
    expect(await auditOf({ artifactId: long.id, action: "artifact.deleted" })).toHaveLength(1);
    expect((await user.ok("GET", "/v1/me")).usage.artifacts).toBe(1);
  });

  test("ends an upload URL, and delete_artifact still erases at once", async () => {
    const user = await author();
    const upload = await user.ok("POST", "/v1/uploads", {});
    await user.act("trash", upload);
    expect((await user.act("restore", upload)).body.artifact.status).toBe("pending");
    expect((await download(upload.uploadUrl, { method: "PUT", body: "x" })).code).toBe("artifact_revoked");
    const [draft] = await user.drafts(1);
    await user.act("trash", draft);
    await user.ok("DELETE", `/v1/artifacts/${draft.id}`);
    expect(await codeOf(user.act("restore", draft))).toBe("artifact_not_found");
  });
});
