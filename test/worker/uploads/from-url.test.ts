import { expect, test, vi } from "vitest";
import { createClient } from "../../../src/client/index.ts";
import { MEMORY } from "../../../src/platform/memory-budget.ts";
import { connect, PATIENTLY } from "../../support/raw-mcp.ts";
import { signedIn } from "../console/setup.ts";
import { query } from "../faults/platform.ts";
import { flushFetches } from "../fetch-logs.ts";
import { admin, newUser, ORIGIN, skipTime, speedUpTime, useSettings, workerFetch } from "../registry.ts";
import { expectToolError } from "../storage-checks.ts";
import { expectNothing, expectOnly, hashOf, KIB, MIB, noise, post, recordOf, utf8 } from "./setup.ts";

const SITE = "https://files.example";
const PAGE = "<!doctype html><title>Sign in</title>";

/** Takes the place of both networks, so that nothing is sent. Returns the requests, each with the network that it took. */
function useWeb(answer) {
  const requests = [];
  const through = (network) => async (url, init) => {
    requests.push({ network, url, ...init });
    return answer(new URL(url), init);
  };
  useSettings({ PUBLIC_NETWORK: { fetch: through("public") } });
  vi.spyOn(globalThis, "fetch").mockImplementation(through("global"));
  return requests;
}

const redirect = (Location) => new Response(null, { status: 302, headers: { Location } });
const store = (user, url, args = {}) => post(user, { url, ...args });

/** A site whose file arrives as the test writes it. */
function useSlowSite(headers = {}) {
  let isDropped = false;
  const chunks = [];
  useWeb((_, { signal }) => {
    const { readable, writable } = new IdentityTransformStream();
    const writer = writable.getWriter();
    signal.addEventListener("abort", () => {
      isDropped = true;
      writer.abort(signal.reason).catch(() => undefined);
    });
    async function pump() {
      while (!isDropped) await (chunks.length > 0 ? writer.write(chunks.shift()) : scheduler.wait(5));
    }
    pump().catch(() => undefined);
    return new Response(readable, { headers });
  });
  return { send: (bytes) => chunks.push(bytes), isDropped: () => isDropped };
}

test.each([true, false])("stores a file, and keeps only its origin and name (length: %s)", async (hasLength) => {
  const [user, bytes] = [await newUser(), noise(MIB + 7)];
  const logs = ["info", "warn", "error"].map((level) => vi.spyOn(console, level));
  const headers = hasLength ? { "Content-Length": String(bytes.length) } : {};
  const requests = useWeb(({ host }) =>
    host === "cdn.example" ? new Response(bytes, { headers }) : redirect("https://cdn.example/hush?hush"),
  );
  const args = { folder: "in", tags: "q3", temporary: "true", sha256: await hashOf(bytes), idempotencyKey: "k" };
  const { status, body } = await store(user, `${SITE}/hush/r%C3%A9.bin?sig=hush#hush`, args);
  const { id } = body.assets[0];
  expect(status).toBe(201);
  await expectOnly(user, id, bytes);
  const expected = { name: "ré.bin", producer: SITE, folder: "in", tags: ["q3"], temporary: true };
  expect(await recordOf(user, id)).toMatchObject(expected);
  for (const request of requests) {
    expect(request).toMatchObject({ network: "public", redirect: "manual" });
    expect(Object.keys(request.headers)).toEqual(["Accept", "Accept-Encoding", "User-Agent"]);
  }

  const reasonsOf = async (action) =>
    (await query("SELECT reason FROM events WHERE ownerId = ? AND action = ?", user.userId, action)).map(
      ({ reason }) => reason,
    );
  expect(await reasonsOf("artifact.created")).toEqual([`fetched from ${SITE}, redirected to https://cdn.example`]);
  await store(user, "http://files.example/hush?hush");
  await vi.waitFor(async () => {
    await flushFetches();
    expect((await reasonsOf("url.requested")).sort()).toEqual(["http://files.example: invalid_argument", SITE]);
  }, PATIENTLY);
  const rows = await Promise.all(["artifacts", "events", "links"].map((table) => query(`SELECT * FROM ${table}`)));
  expect(JSON.stringify([rows, logs.map(({ mock }) => mock.calls)])).not.toContain("hush");
});

test("takes the name from the reply, else from a path", async () => {
  const user = await newUser();
  const named = (value) => ({ "Content-Disposition": value });
  const cases = [
    ["/a.csv", named("attachment; filename*=UTF-8''%E6%9D%B1.csv"), "東.csv", "text/csv"],
    ["/a.csv", named('attachment; filename="../../b.csv"'), "b.csv", "text/csv"],
    ["/a.csv", named('attachment; filename="é.csv"'), "é.csv", "text/csv"],
    ["/a.csv", named('attachment; filename="\ufffd.csv"'), "a.csv", "text/csv"],
    ["/a.csv", named('"; =;'), "a.csv", "text/csv"],
    ["/a.csv;jsessionid=1", { "Content-Type": "text/html" }, "a.csv", "text/csv"],
    ["/100%.txt", {}, "100%.txt", "text/plain"],
    ["/moved", {}, "b.md", "text/markdown"],
    ["/", { "Content-Type": "text/csv" }, "upload.csv", "text/csv"],
    [`/${"a".repeat(300)}`, {}, "upload.txt", "text/plain"],
  ];
  for (const [path, headers, name, mimeType] of cases) {
    useWeb(({ pathname }) =>
      pathname === "/moved" ? redirect("b.md") : new Response(utf8("a,b\n1,2\n"), { headers }),
    );
    expect((await store(user, SITE + path)).body, path).toMatchObject({ assets: [{ name, mimeType }] });
  }
});

test("a page or a message in place of the file is refused, and any other page is stored with a warning", async () => {
  const user = await newUser();
  const html = { headers: { "Content-Type": "text/html; charset=utf-8" } };
  useWeb(({ pathname }) => (pathname === "/login.html" ? new Response(PAGE, html) : redirect("/login.html")));
  for (const [path, args] of [["/report.pdf"], ["/a.csv", { name: "Q3" }], ["/get", { name: "a.csv" }]]) {
    const { code, message } = await store(user, SITE + path, args);
    expect([code, message]).toEqual(["fetch_failed", expect.stringMatching(/web page in place of a \.\w+ file/)]);
  }
  useWeb(() => Response.json({ error: "expired" }));
  expect((await store(user, `${SITE}/a.zip`)).message).toContain("text in place of a .zip file");
  await expectNothing(user);

  useWeb(() => new Response(PAGE, html));
  const warnings = [expect.stringContaining("sign-in page")];
  expect((await store(user, `${SITE}/get.php`)).body).toMatchObject({ assets: [{ name: "get.html" }], warnings });
  expect((await store(user, `${SITE}/Node.js`, { name: "a.html" })).body).toMatchObject({ warnings });
  const warningsOf = async (path) => (await store(user, SITE + path)).body.warnings;
  useWeb(() => new Response("Please sign in", html));
  expect(await warningsOf("/a.csv")).toEqual([expect.stringContaining("as HTML, not as a .csv file")]);
  useWeb(() => Response.json({ error: "expired" }));
  expect([await warningsOf("/a.xls"), await warningsOf("/a.json")]).toEqual([
    [expect.stringContaining("JSON")],
    undefined,
  ]);
  useWeb(() => new Response(PAGE, html));
  const [table] = (await post(user, { name: "a.csv" }, "a,b")).body.assets;
  expect((await store(user, `${SITE}/get`, { replaces: table.id })).code).toBe("fetch_failed");
});

test("every hop is checked, and a stranger cannot lead to an allowed host", async () => {
  const user = await newUser();
  useSettings({ FETCH_ALLOWED_HOSTS: "nas:8080" });
  const requests = useWeb(({ searchParams }) =>
    searchParams.has("to") ? redirect(searchParams.get("to")) : new Response("a"),
  );
  const via = (...stops) => stops.reduceRight((next, stop) => `${stop}/?to=${encodeURIComponent(next)}`);
  async function follow(...stops) {
    const { code } = await store(user, via(...stops));
    return [code ?? "stored", ...requests.splice(0).map(({ network }) => network)].join(" ");
  }
  const NAS = "http://nas:8080";
  expect(await follow(NAS, NAS, SITE)).toBe("stored global global public");
  expect(await follow("http://nas:8081")).toBe("invalid_argument");
  expect(await follow(NAS, "http://nas:8081")).toBe("invalid_argument global");
  expect(await follow(NAS, SITE, NAS)).toBe("invalid_argument global public");
  for (const target of [
    NAS,
    "http://files.example",
    "https://localhost",
    "https://0x7f.1",
    "https://a:b@a.example",
    "data:,a",
  ])
    expect(await follow(SITE, target), target).toBe("invalid_argument public");
  expect(await follow(...Array(6).fill(SITE))).toBe(`stored${" public".repeat(6)}`);
  expect(await follow(...Array(7).fill(SITE))).toBe(`fetch_failed${" public".repeat(6)}`);

  for (const PUBLIC_NETWORK of [undefined, "", "true"]) {
    useSettings({ PUBLIC_NETWORK });
    expect([await follow(SITE), await follow(NAS)]).toEqual(["invalid_argument", "stored global"]);
  }
  useSettings({ PUBLIC_NETWORK: "global" });
  expect(await follow(SITE)).toBe("stored global");
});

test("a failure stores nothing, and says what the other side did", async () => {
  const user = await newUser();
  const cases = [
    [() => new Response("hush", { status: 403 }), "answered HTTP 403. The address needs a sign-in"],
    [() => new Response("part", { status: 206 }), "answered HTTP 206"],
    [() => new Response(null, { status: 302 }), "answered HTTP 302"],
    [() => new Response("a", { headers: { "Content-Encoding": "zstd" } }), "compressed"],
    [() => new Response(noise(MIB), { headers: { "Content-Length": String(2 * MIB) } }), "broke off"],
    [(url) => Promise.reject(new Error(`no route to ${url}`)), "is unknown, not public, down"],
  ];
  for (const [answer, words] of cases) {
    useWeb(answer);
    const { status, message } = await store(user, `${SITE}/hush?hush`);
    expect([status, message]).toEqual([502, expect.stringContaining(words)]);
    expect(message).not.toContain("hush");
  }
  useWeb(() => new Response(noise(MIB)));
  expect((await store(user, SITE, { sha256: "0".repeat(64) })).code).toBe("checksum_mismatch");
  useSettings({ USER_QUOTA_BYTES: 600 * KIB });
  expect((await store(user, SITE)).code).toBe("quota_exceeded");
  useSettings({ MAX_UPLOAD_BYTES: 300 * KIB });
  expect((await store(user, SITE)).code).toBe("payload_too_large");
  await expectNothing(user);
});

test("a call that would be refused anyway sends no request", async () => {
  const requests = useWeb(() => new Response("a"));
  const [user, other, reader] = [await newUser(), await newUser(), await newUser({ scopes: ["artifacts:read"] })];
  const [theirs] = (await post(other, { name: "a.txt" }, "a")).body.assets;
  expect((await store(reader, SITE)).code).toBe("insufficient_scope");
  expect((await store(user, SITE, { replaces: theirs.id })).code).toBe("artifact_not_found");
  expect((await store(user, SITE, { parentIds: theirs.id })).code).toBe("artifact_not_found");
  expect((await store(user, SITE, { owner: other.userId, folder: "a" })).code).toBe("artifact_not_found");
  expect((await post(user, { url: SITE }, "a body")).message).toMatch(/^url: cannot go with a body/);
  for (const url of ["", "files.example/a"]) expect((await store(user, url)).message).toMatch(/^url: /);
  for (const url of [`${ORIGIN}/a/${theirs.id}`, `artifact://${theirs.id}`])
    expect((await store(user, url)).message).toContain(`names ${theirs.id}, which is in this registry already`);
  useSettings({ USER_MAX_ARTIFACTS: 1 });
  expect((await store(other, SITE)).code).toBe("quota_exceeded");
  expect(requests).toEqual([]);
  await expectNothing(user);
});

test("one of the registry's own links is copied only while it is live", async () => {
  useWeb((url) => workerFetch(url));
  const [owner, user] = [await newUser(), await newUser()];
  const [{ uri, linkId, id }] = (await post(owner, { name: "é.txt" }, "text")).body.assets;
  expect((await store(user, uri)).body.assets).toMatchObject([{ name: "é.txt", size: 4 }]);
  await owner.ok("DELETE", `/v1/links/${linkId}`);
  expect((await store(user, uri)).message).toContain("answered HTTP 410");
  useSettings({ PUBLIC_NETWORK: undefined });
  expect((await store(owner, uri)).message).toContain(`names ${id}`);
});

test("a retry does not fetch again, and its key joins only the same file", async () => {
  const user = await newUser();
  const client = createClient({ url: ORIGIN, key: user.key, fetch: workerFetch });
  const requests = useWeb(({ searchParams }) => new Response(searchParams.get("text")));
  const send = (search, args = { idempotencyKey: "k" }) => client.uploadFromUrl(`${SITE}/a.txt?${search}`, args);
  const { id } = await send("text=1");
  expect([await send("text=1"), requests.length]).toMatchObject([{ id, joined: true }, 1]);
  expect(await send("text=1&sig=renewed")).toMatchObject({ id, joined: true });
  await expect(send("text=2")).rejects.toMatchObject({ code: "conflict" });
  await expect(send("text=1", { idempotencyKey: "k", name: "b.txt" })).rejects.toMatchObject({ code: "conflict" });
  const twins = await Promise.all([1, 2].map(() => send("text=3", { idempotencyKey: "twice" })));
  expect(twins[0].id).toBe(twins[1].id);

  expect(await send("text=1", { replaces: id })).toMatchObject({ id, joined: true });
  const next = await client.uploadFromUrl(`${SITE}/other.txt?text=2`, { replaces: id });
  expect(next).toMatchObject({ version: 2, name: "a.txt" });
});

test("a download ends when it stalls or keeps others waiting, at its deadline, and when its key is revoked", async () => {
  await speedUpTime();
  const user = await newUser();
  const mcp = await connect(user);
  async function during(start, meanwhile) {
    const site = useSlowSite({ "Content-Length": String(100 * MIB) });
    const pending = start();
    site.send(noise(MIB));
    await vi.waitFor(async () => expect((await user.ok("GET", "/v1/me")).usage.bytes).toBe(100 * MIB), PATIENTLY);
    await meanwhile(site);
    const outcome = await pending;
    expect(site.isDropped()).toBe(true);
    return outcome;
  }
  const keepsSilent = () => skipTime(31_000);
  expect((await during(() => store(user, SITE), keepsSilent)).message).toBe(`${SITE} sent nothing for 30 seconds.`);
  const late = await during(
    () => mcp.call("upload_artifact", { url: SITE }),
    () => skipTime(46_000),
  );
  expect(expectToolError(late, "fetch_failed")).toContain("within 45 seconds");
  const inTheWay = await during(
    () => store(user, SITE),
    async () => (await MEMORY.bodies.reserve("other", MEMORY.bodies.limits.bytes)).release(),
  );
  expect(inTheWay.message).toContain("other transfers were waiting");
  const second = await newUser({ userId: user.userId });
  const revoked = await during(
    () => store(second, SITE),
    async (site) => {
      await admin.ok("DELETE", `/v1/admin/keys/${second.keyId}`);
      skipTime(6000);
      site.send(noise(KIB));
    },
  );
  expect(revoked.code).toBe("unauthorized");
  await expectNothing(user);
});

test("upload_artifact takes a url or an attachment, and offers neither while fetching is off", async () => {
  const user = await signedIn();
  const mcp = await connect(user);
  const requests = useWeb(() => new Response(utf8("a,b")));
  const nameAfter = async (args) => (await mcp.call("upload_artifact", args)).structuredContent.assets[0].name;
  const file = { download_url: `${SITE}/file-1/raw?sig=1`, file_id: "file-1", file_name: "q3.csv" };
  expect(await nameAfter({ file })).toBe("q3.csv");
  expect(
    await nameAfter({ url: `${SITE}/a.csv`, text: "", base64: "null", file: { download_url: "", file_id: "" } }),
  ).toBe("a.csv");
  expect(await nameAfter({ url: "", file: null, name: "b.txt", text: "b" })).toBe("b.txt");
  for (const args of [{ url: SITE, text: "a" }, { url: SITE, file }, { file: "/mnt/data/a.csv" }])
    expectToolError(await mcp.call("upload_artifact", args), "invalid_argument");

  const offered = async () => (await mcp.ask("tools/list")).result.tools.find(({ name }) => name === "upload_artifact");
  expect(await offered()).toMatchObject({
    _meta: { "openai/fileParams": ["file"] },
    inputSchema: { properties: { url: { type: "string" }, file: { required: ["download_url", "file_id"] } } },
  });
  useSettings({ FETCH_URLS: "false", FETCH_ALLOWED_HOSTS: "files.example" });
  const tool = await offered();
  expect([tool.annotations.openWorldHint, tool._meta]).toEqual([false, undefined]);
  expect(Object.keys(tool.inputSchema.properties).filter((name) => /^(url|file)$/.test(name))).toEqual([]);
  expect(expectToolError(await mcp.call("upload_artifact", { file }), "invalid_argument")).toContain("turned off");
  expect((await store(user, SITE)).message).toContain("turned off");
  expect((await user.browser.open("/console/upload")).text).not.toContain("From a URL");
  expect(requests).toHaveLength(2);
});

test("the console stores a URL, as a new file or a new version, and shows a refusal at its field", async () => {
  const { browser, ...user } = await signedIn();
  useWeb(({ search }) => new Response(search));
  const send = async (path, address, tags = "") =>
    browser.send(await browser.open(path), "fetch", { do: "fetch", address, tags });
  const stored = await send("/console/upload?folder=in", `${SITE}/a.txt?1`, "draft, q3");
  const [id] = /art_\w+/.exec(stored.path);
  expect([stored.text.includes("Stored a.txt."), (await recordOf(user, id)).folder]).toEqual([true, "in"]);
  const [nextId] = /art_\w+/.exec((await send(`/console/upload?replaces=${id}`, `${SITE}/b.txt?2`)).path);
  expect(await recordOf(user, nextId)).toMatchObject({ version: 2, name: "a.txt", tags: ["draft", "q3"] });
  expect(await query("SELECT id FROM links WHERE artifactId = ? AND expiresAt > ?", id, Date.now() + 1000)).toEqual([]);
  const refused = await send("/console/upload", "http://files.example/a");
  expect([refused.status, refused.valueOf("address")]).toEqual([400, "http://files.example/a"]);
  expect(refused.text).toContain("Address: is plain http");
});
