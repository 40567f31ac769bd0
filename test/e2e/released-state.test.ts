import { execFile, execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { globSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { bundleWorker } from "../../src/cli/local/bundle.ts";
import { startRuntime } from "../../src/cli/local/runtime.ts";
import { readStateFile } from "../../src/cli/local/state.ts";
import { readWranglerConfig } from "../../src/cli/wrangler-config.ts";
import { LONG_TEXT, startCannedServer, toolCall } from "../fixtures/canned-server.ts";
import { clientsOf } from "../support/clients.ts";
import { oauthAt } from "../support/consent.ts";
import { noise } from "../support/images.ts";
import { CLI, cleanEnvironment, startInstance } from "../support/instance.ts";
import { startProviderStandIn } from "../support/provider-stand-in-server.ts";
import { readZip } from "../support/zip.ts";

const FIXTURES = join(import.meta.dirname, "../fixtures");
const releases = readdirSync(FIXTURES).flatMap((file) => /^state-(.+)\.json$/.exec(file)?.[1] ?? []);
const isZip = ({ path }) => path.startsWith("/zips/");
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** Sets the Worker's clock back, so that the fixture's links, sessions and jobs are as live as when it was made. */
const clockAt = (time) => `{
  const { now } = Date, behind = ${Date.now() - time};
  Date.now = () => now() - behind;
  UserObject = class extends UserObject {
    constructor(state, env) {
      const setAlarm = state.storage.setAlarm.bind(state.storage);
      state.storage.setAlarm = (at) => setAlarm(+at + behind);
      super(state, env);
    }
  };
}`;

/** KV ends its entries by a clock of its own, so their ends move as far as the Worker's clock does. */
function postponeKv(stateDir, time) {
  for (const file of globSync(join(stateDir, "data/kv/**/*.sqlite")).filter((path) => !path.includes("metadata"))) {
    const kv = new DatabaseSync(file);
    kv.prepare("UPDATE _mf_entries SET expiration = expiration + ?").run(Date.now() - time);
    kv.close();
  }
}

/** Sends the Worker's requests for the fixture's connector to the port that its server has today. */
const rerouted = (from, to) => `{
  const { fetch } = globalThis;
  globalThis.fetch = (input, init) => fetch(String(input).startsWith("${from}/") ? String(input).replace("${from}", "${to}") : input, init);
}`;

test("each release's state is among the fixtures", () => expect(releases).toEqual(["0.1.0", "0.2.0", "0.3.0"]));

describe.each(releases)("state stored by %s", (version) => {
  const expected = JSON.parse(readFileSync(join(FIXTURES, `state-${version}.json`), "utf8"));
  const stateDir = mkdtempSync(join(tmpdir(), "artifact-registry-"));
  let runtime: Awaited<ReturnType<typeof startRuntime>>;
  let provider: Awaited<ReturnType<typeof startProviderStandIn>>;
  let server: Awaited<ReturnType<typeof startCannedServer>>;
  let clients: ReturnType<typeof clientsOf>;
  const owner = () => clients.as(expected.key);

  beforeAll(async () => {
    execFileSync("tar", ["-xzf", join(FIXTURES, `state-${version}.tar.gz`), "-C", stateDir]);
    postponeKv(stateDir, expected.madeAt);
    provider = await startProviderStandIn();
    server = await startCannedServer();
    const rerouting = expected.connector ? rerouted(expected.connector.origin, server.url) : "";
    const config = readWranglerConfig();
    const secret = (name) => readStateFile(stateDir, name);
    const keys = { ADMIN_API_KEY: secret("admin-key"), CLIENT_API_KEY: secret("client-key") };
    const signing = expected.evidence && { AUDIT_SIGNING_KEY: secret("audit-secret") };
    runtime = await startRuntime({
      config,
      port: 0,
      script: (await bundleWorker(config)) + clockAt(expected.madeAt + 1000) + rerouting,
      dataDir: join(stateDir, "data"),
      bucketName: secret("bucket-name"),
      settings: {
        ...provider.settings,
        ...keys,
        ...signing,
        ...(expected.connector && { ENCRYPTION_KEY: secret("encryption-secret") }),
        // A token is for the address that gave it out.
        ...(expected.oauth && { OAUTH_SERVER: "true", PUBLIC_URL: expected.oauth.origin }),
        RETENTION_DAYS: "0",
        LINK_SIGNING_KEYS: secret("signing-secret"),
      },
    });
    clients = clientsOf({ url: runtime.url, adminKey: keys.ADMIN_API_KEY });
  });

  afterAll(async () => {
    await runtime?.stop();
    await provider?.close();
    server?.close();
    rmSync(stateDir, { recursive: true, force: true });
  });

  test.each(["audit", "users", "artifacts"])("its %s are all there", async (list) => {
    const [[noun, stored]] = Object.entries(expected.answers[list]);
    const now = await clients.admin.ok(
      "GET",
      `/v1/admin/${list}?limit=100${list === "artifacts" ? "&status=all" : ""}`,
    );
    const ids = stored.map(({ id }) => id);
    expect(now[noun].filter(({ id }) => ids.includes(id))).toMatchObject(stored);
  });

  test("what it stored is version 1, and can be replaced", async () => {
    const { id, version } = (await owner().ok("GET", `/v1/artifacts/${expected.generatedId}`)).artifact;
    const next = await owner().ok("POST", "/v1/uploads", { replaces: id });
    const { pathname, search } = new URL(next.uploadUrl);
    const { artifact } = await (await fetch(runtime.url + pathname + search, { method: "PUT", body: "next" })).json();
    expect([version, artifact.version]).toEqual([1, 2]);
    await owner().ok("DELETE", `/v1/artifacts/${artifact.id}?onlyVersion=true`);
  });

  test("the feed begins with its events, before and after they are sealed", async () => {
    const stored = expected.answers.audit.events.map(({ id }) => id);
    for (const _ of ["unsealed", "sealed"]) {
      const { events } = await clients.admin.ok("GET", "/v1/admin/feed");
      expect(
        events
          .filter(({ eventId }) => !eventId)
          .slice(0, stored.length)
          .map(({ id }) => id)
          .sort(),
      ).toEqual(stored.toSorted());
      await clients.admin.ok("POST", "/v1/admin/evidence/seal");
    }
  });

  test("live links give the same bytes, and dead ones stay dead", async () => {
    for (const link of expected.liveLinks.filter((link) => !isZip(link)))
      expect(sha256((await clients.download(runtime.url + link.path)).bytes)).toBe(link.sha256);
    for (const link of expected.deadLinks)
      expect((await clients.download(runtime.url + link.path)).code).toBe(link.code);
  });

  // 0.1.0 had none of this.
  if (version !== "0.1.0") {
    test("versions, the trash and a share are as they were, and can be undone", async () => {
      const { colleagueKey, draftIds, sharedLink } = expected.teamwork;
      const seen = async () => (await clients.as(colleagueKey).ok("GET", "/v1/artifacts?shared=true")).artifacts;
      expect(await seen()).toMatchObject([{ id: draftIds[1], version: 2 }]);
      const { artifact } = await owner().ok("GET", `/v1/artifacts/${draftIds[0]}`);
      expect(artifact).toMatchObject({ latestId: draftIds[1], producer: "editor/save", parentIds: [expected.note.id] });
      await owner().ok("POST", `/v1/artifacts/${draftIds[2]}/restore`);
      expect(await seen()).toMatchObject([{ id: draftIds[2], version: 3 }]);
      await owner().ok("POST", `/v1/artifacts/${draftIds[2]}/shares`, { remove: ["colleague"] });
      expect((await clients.download(runtime.url + sharedLink)).code).toBe("artifact_revoked");
    });

    // A zip is made anew for each download, so its headers can differ between releases.
    test("a live zip has the same files", async () => {
      const members = readZip((await clients.download(runtime.url + expected.liveLinks.find(isZip).path)).bytes);
      expect(members.map(({ name, bytes }) => [name, sha256(bytes)])).toEqual([
        [expected.note.name, sha256(expected.note.text)],
        ["report.md", sha256("one")],
      ]);
    });

    test("a long prompt is whole", async () => {
      const { artifact } = await owner().ok("GET", `/v1/artifacts/${expected.wordy.id}`);
      expect(sha256(artifact.prompt)).toBe(expected.wordy.sha256);
    });

    test("old history is traced, a cursor goes on, and spending is kept", async () => {
      const { archivedLink, cursor, usage } = expected.evidence;
      const traced = await clients.admin.ok("POST", "/v1/admin/trace", { url: runtime.url + archivedLink });
      expect(traced).toMatchObject({
        artifact: { status: "deleted" },
        link: { fetchCount: 1 },
        fetches: [{ count: 1 }],
      });
      const { events } = await clients.admin.ok("GET", `/v1/admin/feed?cursor=${cursor}`);
      expect(events[0]).toMatchObject({ action: "artifact.created", artifactId: expected.generatedId });
      expect((await clients.admin.ok("GET", "/v1/admin/usage?userId=owner")).usage).toEqual(usage);
    });

    test("its segments verify, with those sealed since", async () => {
      const folder = join(stateDir, "pulled");
      const env = cleanEnvironment({
        ARTIFACT_REGISTRY_URL: runtime.url,
        ARTIFACT_REGISTRY_KEY: readStateFile(stateDir, "admin-key"),
      });
      const evidence = (command) =>
        promisify(execFile)(process.execPath, [CLI, "admin", "evidence", command, folder], { env });
      await evidence("pull");
      await evidence("verify");
      expect(readdirSync(folder).length).toBeGreaterThan(2);
    });
  }

  // Nor had 0.2.0 any of this.
  if (version !== "0.1.0" && version !== "0.2.0") {
    const keeper = () => clients.as(expected.folders.keeperKey);

    test("a writer still lists, reads and adds to a shared folder", async () => {
      const { writerKey, paperId, addedId } = expected.folders;
      const writer = clients.as(writerKey);
      expect(await writer.ok("GET", "/v1/artifacts?owner=keeper&folder=clients")).toMatchObject({
        artifacts: [{ id: addedId, addedBy: "writer" }],
        folders: [{ name: "acme", count: 1 }],
      });
      expect(JSON.stringify(await writer.ok("GET", `/v1/artifacts/${paperId}/view?page=2`))).toContain(
        "the second page",
      );
      const more = await writer.raw("/v1/artifacts?name=more.txt&owner=keeper&folder=clients", {
        method: "POST",
        body: "more",
      });
      expect(more.status).toBe(201);
    });

    test("a file comes back from the trash with both its versions", async () => {
      const { trashedId } = expected.folders;
      await keeper().ok("POST", `/v1/artifacts/${trashedId}/restore`);
      const { versions } = await keeper().ok("GET", `/v1/artifacts/${trashedId}/versions`);
      expect(versions.map(({ status }) => status)).toEqual(["active", "active"]);
    });

    test("a connector keeps its headers and its session, and a mark gives back its text", async () => {
      const { sessionId, shortened } = expected.connector;
      const captures = await keeper().ok("GET", "/v1/artifacts?folder=captures/canned");
      expect(captures.artifacts).toMatchObject([{ temporary: true, size: Buffer.byteLength(LONG_TEXT) }]);
      expect(shortened).toContain("[[artifact:art_");
      await keeper().call("POST", "/mcp/canned", toolCall("write", { text: shortened }), {
        "Mcp-Session-Id": sessionId,
      });
      expect(server.requests.at(-1)).toMatchObject({
        headers: { "x-token": "a throwaway token", "mcp-session-id": "the-servers-own" },
        params: { arguments: { text: LONG_TEXT } },
      });
    });

    test("a grant's tokens work and can be renewed, and those of a revoked one do not", async () => {
      const { clientId, live, revoked } = expected.oauth;
      const client = oauthAt(runtime.url).clientWithId(clientId);
      const statusOf = async ({ access_token }) => (await clients.as(access_token).call("GET", "/v1/me")).status;
      expect([await statusOf(live), await statusOf(revoked)]).toEqual([200, 401]);
      expect(await statusOf((await client.refresh(live.refresh_token)).body)).toBe(200);
      expect((await client.refresh(revoked.refresh_token)).body.error).toBe("invalid_grant");
    });
  }

  test("a revoked key, a suspension and a hold are still in force", async () => {
    expect((await clients.as(expected.revokedKey).call("GET", "/v1/me")).status).toBe(401);
    expect((await clients.as(expected.suspendedKey).call("GET", "/v1/me")).body.error.code).toBe("user_suspended");
    expect((await owner().call("DELETE", `/v1/artifacts/${expected.heldId}`)).body.error.code).toBe("artifact_revoked");
    const { artifact } = await clients.admin.ok("POST", `/v1/admin/artifacts/${expected.heldId}/restore`);
    expect(artifact.status).toBe("active");
  });

  test("the session still knows what it made, and search still finds it", async () => {
    const params = { name: "list_artifacts", arguments: { thisSession: true, query: "CREPUSCULE", tags: ["côte"] } };
    const call = { jsonrpc: "2.0", id: 1, method: "tools/call", params };
    const { body } = await owner().call("POST", "/mcp", call, { "Mcp-Session-Id": expected.sessionId });
    expect(body.result.structuredContent.artifacts).toMatchObject([{ id: expected.generatedId }]);
  });

  test("its files are found by the words inside them", async () => {
    const found = async () => (await owner().ok("GET", "/v1/artifacts?contains=naive+東京")).artifacts;
    await expect.poll(found, { timeout: 30_000 }).toMatchObject([{ id: expected.note.id, snippet: "naïve 東京" }]);
  });

  test("idempotency keys still give the same job and the same upload", async () => {
    expect(await owner().ok("POST", "/v1/images", expected.order)).toMatchObject({
      jobId: expected.jobId,
      assets: [{ id: expected.generatedId }],
    });
    const { id, name, text } = expected.note;
    const again = { method: "POST", body: text, headers: { "Idempotency-Key": "fixture-upload" } };
    expect(await (await owner().raw(`/v1/artifacts?name=${encodeURIComponent(name)}`, again)).json()).toMatchObject({
      assets: [{ id }],
    });
  });

  test("the queued job runs, and the one in mid-call is not bought again", async () => {
    const busy = clients.as(expected.openJobs.key);
    expect((await busy.call("GET", `/v1/jobs/${expected.openJobs.inMidCall}`)).body.error.code).toBe("job_interrupted");
    expect((await busy.ok("GET", `/v1/jobs/${expected.openJobs.queued}`)).status).toBe("succeeded");
    expect(provider.calls.map((call) => call.prompt)).toEqual(["queued"]);
  });

  test("the half-sent upload goes on where it stopped", async () => {
    const { id, path, size, sent, seed } = expected.halfSent;
    const headers = {
      "Tus-Resumable": "1.0.0",
      "Upload-Offset": String(sent),
      "Content-Type": "application/offset+octet-stream",
    };
    expect(
      (await fetch(runtime.url + path, { method: "PATCH", headers, body: noise(size, seed).subarray(sent) })).status,
    ).toBe(204);
    expect((await owner().ok("GET", `/v1/artifacts/${id}`)).artifact).toMatchObject({
      status: "active",
      sha256: sha256(noise(size, seed)),
    });
  });

  test("`serve` opens the folder today", async () => {
    await runtime.stop();
    const instance = await startInstance({ stateDir });
    try {
      const { as, download } = clientsOf(instance);
      const { assets } = await as(expected.key).ok("POST", `/v1/artifacts/${expected.generatedId}/links`);
      expect(sha256((await download(assets[0].uri)).bytes)).toBe(expected.liveLinks[0].sha256);
    } finally {
      await instance.dispose();
    }
  });
});
