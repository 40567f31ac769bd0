import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, test, vi } from "vitest";
import { PROXY_WAITS_MS } from "../../src/http/proxy/waits.ts";
import { ERAS } from "../support/clients.ts";
import { DAY, eventually, fetchLogs, seed } from "./admin/setup.ts";
import { costOf, intercept, query } from "./faults/platform.ts";
import { connectorUser, useConnector, VERSIONS } from "./proxy/setup.ts";
import { admin, download, newUser, shrinkBounds, skipTime, speedUpTime } from "./registry.ts";

// In production a call to D1, R2 or a Durable Object is a network round trip, so these figures are the latency.
// They include the sign-in, which is one D1 read. Each later call reads the key and user again.

async function callsOf(work) {
  const { d1, r2, objects, inSequence } = await costOf(work);
  return { d1, r2, objects, inSequence };
}

/** Long enough after the last download not to be taken for part of a rush. */
const downloadAlone = (uri) => skipTime(20_000) ?? download(uri);

const calls = (d1, r2, objects, inSequence = d1 + r2 + objects) => ({ d1, r2, objects, inSequence });

// First, so that no other test's fetches are on their way.
test("a link that is fetched once costs 10 written rows, in D1 and its fetch log together", async () => {
  await speedUpTime();
  const { uri } = await (await newUser()).generate();
  const written = { d1: 0, log: 0 };
  intercept(async ({ text }, run) => {
    const results = await run();
    if (text.includes("INTO fetchBatches")) for (const { meta } of results) written.d1 += meta.rows_written;
    return results;
  });
  // A log's very first batch also gives it a row in D1, so the count begins with the second client.
  await download(uri);
  await eventually(() => written.d1).toBe(8);
  written.d1 = 0;
  const countRows = (_, { storage }) => {
    const [exec, setAlarm] = [storage.sql.exec.bind(storage.sql), storage.setAlarm.bind(storage)];
    vi.spyOn(storage.sql, "exec").mockImplementation((...args) => {
      const cursor = exec(...args);
      written.log += cursor.rowsWritten;
      return cursor;
    });
    vi.spyOn(storage, "setAlarm").mockImplementation((time) => setAlarm(time).then(() => void written.log++));
  };
  for (const log of await fetchLogs()) await runInDurableObject(log, countRows);
  const fetchOnce = () => download(uri, { headers: { "User-Agent": "another" } });
  await fetchOnce();
  // The tenth is the later removal of the log's row.
  await eventually(() => written).toEqual({ d1: 7, log: 2 });
  await fetchOnce();
  await eventually(() => written).toEqual({ d1: 14, log: 4 });
});

test("a download is one D1 read and one R2 read, side by side", async () => {
  const user = await newUser();
  const { uri, linkId } = await user.generate();
  const whole = await costOf(() => downloadAlone(uri));
  expect(whole).toMatchObject({ ...calls(1, 1, 0, 1), rowsRead: 5, rowsWritten: 0, result: { status: 200 } });
  expect(await callsOf(() => download(uri, { method: "HEAD" }))).toEqual(calls(1, 1, 0));
  expect(await callsOf(() => download(uri, { headers: { Range: "bytes=0-9" } }))).toEqual(calls(1, 1, 0));
  const headers = { "If-None-Match": whole.result.headers.get("ETag") };
  expect(await callsOf(() => download(uri, { headers }))).toEqual(calls(1, 0, 0));
  await user.ok("DELETE", `/v1/links/${linkId}`);
  const refused = await costOf(() => download(uri));
  expect(refused).toMatchObject({ d1: 1, r2: 1, result: { code: "artifact_revoked" } });
  expect(refused.result.headers.has("ETag")).toBe(false);
  expect(await callsOf(() => download(uri.replace(/.$/, "1")))).toEqual(calls(0, 0, 0));
  skipTime(DAY);
  expect(await callsOf(() => download(uri))).toEqual(calls(0, 0, 0));
});

test("so it is for a refreshed link and for each image of a call, and an unusual file is read in turn", async () => {
  const user = await newUser();
  const { assets } = await user.ok("POST", "/v1/images", { prompt: "a fox", size: "64x64", n: 10 });
  const refreshed = await user.ok("POST", "/v1/links", { ids: assets.map(({ id }) => id) });
  for (const { uri } of [...assets, ...refreshed.assets]) {
    expect(await callsOf(() => downloadAlone(uri))).toEqual(calls(1, 1, 0, 1));
  }
  for (const [name, inSequence] of [
    ["a.txt", 1],
    ["a.toml", 2],
  ]) {
    const [{ uri }] = (await (await user.raw(`/v1/artifacts?name=${name}`, { method: "POST", body: "words" })).json())
      .assets;
    expect(await costOf(() => downloadAlone(uri))).toMatchObject({
      ...calls(1, 1, 0, inSequence),
      result: { status: 200 },
    });
  }
});

test("a link whose object is not where its token suggests gives the right bytes", async () => {
  const { id, uri } = await (await newUser()).generate();
  await env.IMAGE_ARTIFACTS.put("elsewhere", "moved");
  await query("UPDATE artifacts SET key = 'elsewhere', size = 5 WHERE id = ?", id);
  expect(new TextDecoder().decode((await download(uri)).bytes)).toBe("moved");
});

describe.each([1, 50])("a refresh of %i is one D1 call after the sign-in", (count) => {
  async function owner() {
    const user = await newUser();
    await seed(user, count);
    const { artifacts } = await user.ok("GET", "/v1/artifacts?limit=50");
    return [user, artifacts.map((artifact) => artifact.id)];
  }

  test("over REST", async () => {
    const [user, ids] = await owner();
    const cost = await costOf(() => user.ok("POST", "/v1/links", { ids }));
    expect(cost).toMatchObject(calls(2, 0, 1));
    expect(cost.result.assets).toHaveLength(count);
    expect(cost.rowsRead).toBeLessThanOrEqual(10 + 17 * count);
  });

  test.each(ERAS)("for a %s client", async (era) => {
    const [user, ids] = await owner();
    const { call } = await user.mcp(era);
    const cost = await costOf(() => call("get_artifact_url", { ids }));
    expect(cost).toMatchObject(calls(2, 0, 1));
    expect(cost.result.structuredContent.assets).toHaveLength(count);
  });
});

test.each(ERAS)("list_artifacts is one D1 call after the sign-in for a %s client", async (era) => {
  const { call } = await (await newUser()).mcp(era);
  expect(await callsOf(() => call("list_artifacts"))).toEqual(calls(2, 0, 1));
});

test("each operation keeps its calls, and the rows that it reads and writes", async () => {
  const user = await newUser();
  await seed(user, 100, { events: true });
  const ids = (await user.ok("GET", "/v1/artifacts?limit=50")).artifacts.map((artifact) => artifact.id);
  const { id, uri, linkId } = await user.generate();
  const [own, any] = [`/v1/artifacts/${id}`, `/v1/admin/artifacts/${id}`];
  for (const [caller, method, path, body, expected, mostRowsRead, rowsWritten] of [
    [user, "POST", "/v1/images", { prompt: "a fox", size: "64x64" }, calls(5, 1, 1), 46, 31],
    [user, "POST", "/v1/artifacts?name=a.json", {}, calls(3, 1, 1), 47, 34],
    [user, "POST", "/v1/links", { id }, calls(2, 0, 1), 24, 9],
    [user, "POST", "/v1/links", { ids }, calls(2, 0, 1), 810, 450],
    [user, "GET", "/v1/artifacts", undefined, calls(2, 0, 1), 25, 0],
    [user, "GET", own, undefined, calls(3, 0, 1, 3), 15, 0],
    [user, "PATCH", own, { name: "b.png" }, calls(3, 0, 1), 21, 7],
    [user, "DELETE", `/v1/links/${linkId}`, undefined, calls(3, 0, 0), 19, 7],
    [user, "DELETE", `${own}/links`, undefined, calls(3, 0, 0), 30, 7],
    [user, "POST", `${own}/revoke`, undefined, calls(4, 0, 0), 36, 13],
    [admin, "POST", `${any}/restore`, undefined, calls(5, 0, 0), 33, 14],
    [admin, "POST", "/v1/admin/trace", { url: uri }, { d1: 13, r2: 0, objects: 0 }, 90, 0],
    [admin, "GET", "/v1/admin/audit", undefined, calls(4, 0, 0), 46, 0],
    [user, "DELETE", own, undefined, calls(5, 1, 0), 54, 17],
    [admin, "POST", `/v1/admin/users/${user.userId}/suspend`, undefined, calls(4, 0, 1), 290, 159],
  ]) {
    const cost = await costOf(() => caller.ok(method, path, body));
    expect.soft(cost, `${method} ${path}`).toMatchObject({ ...expected, rowsWritten });
    // Each call also reads one row of the list of migrations.
    expect.soft(cost.rowsRead - cost.d1, `${method} ${path}`).toBeLessThanOrEqual(mostRowsRead);
  }
});

test.each(VERSIONS)(
  "in %s, a connector's call waits for two calls, and for a third if its answer is slow",
  async (version) => {
    const slow = () => skipTime(PROXY_WAITS_MS.underFirstCheck) ?? { content: [] };
    const mcp = await (await useConnector({ slow })).connect(await connectorUser(), { version });
    // So that a slow machine does not make the answer a slow one.
    shrinkBounds(PROXY_WAITS_MS, 1 / 100);
    expect(await callsOf(() => mcp.call("echo"))).toEqual(calls(2, 0, 1, 2));
    expect(await callsOf(() => mcp.call("slow"))).toEqual(calls(3, 0, 1, 3));
  },
);
