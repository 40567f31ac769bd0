import { describe, expect, test } from "vitest";
import { admin, newUser, skipTime, useSettings } from "../registry.ts";
import { chunked, HOUR, keysOf, listed, MIB, newUrl, noise, post, put, usage } from "./setup.ts";

const times = (count, send) => Promise.all(Array.from({ length: count }, send));
const codes = (answers) => answers.map(({ body }) => body.error?.code ?? "ok").sort();
const outcomes = (ok, refused, code) => [...Array(ok).fill("ok"), ...Array(refused).fill(code)];
const askForUrl = (user, args = {}) => user.call("POST", "/v1/uploads", args);

const WAYS = {
  "a body": (user, bytes) => post(user, {}, bytes),
  "a chunked body": (user, bytes) => post(user, {}, chunked(bytes)),
  "a declared size": (user, bytes) => askForUrl(user, { size: bytes.length }),
  "a PUT": async (user, bytes) => put((await newUrl(user)).uploadUrl, bytes),
};

describe("the quota of bytes", () => {
  test.each(Object.keys(WAYS))("is exact when %s races others", async (way) => {
    useSettings({ USER_QUOTA_BYTES: 3000 });
    const user = await newUser();
    expect(codes(await times(8, () => WAYS[way](user, noise(1000))))).toEqual(outcomes(3, 5, "quota_exceeded"));
    expect((await usage(user)).bytes).toBe(3000);
    expect((await post(user, {}, "a")).message).toMatch("3000 bytes");
  });

  test("stops a body of unknown length as it grows, and lets one in that fits exactly", async () => {
    useSettings({ USER_QUOTA_BYTES: MIB + 1 });
    const user = await newUser();
    const { uploadUrl } = await newUrl(user);
    expect((await put(uploadUrl, chunked(noise(3 * MIB)))).code).toBe("quota_exceeded");
    expect([(await usage(user)).bytes, await keysOf(user)]).toEqual([0, []]);
    expect((await put(uploadUrl, chunked(noise(MIB + 1)))).status).toBe(200);
  });

  test("is held by an open upload, and freed by deletion or by the sweep", async () => {
    useSettings({ USER_QUOTA_BYTES: 10 });
    const user = await newUser();
    await user.ok("DELETE", `/v1/artifacts/${(await newUrl(user, { size: 10 })).id}`);
    await newUrl(user, { size: 10 });
    expect((await post(user, {}, "a")).code).toBe("quota_exceeded");
    skipTime(HOUR);
    await admin.ok("POST", "/v1/admin/sweep");
    expect((await post(user, {}, noise(10))).status).toBe(201);
  });
});

describe.each(["a body", "a declared size"])("for %s", (way) => {
  test("the limit of artifacts is exact", async () => {
    useSettings({ USER_MAX_ARTIFACTS: 2 });
    const user = await newUser();
    expect(codes(await times(6, () => WAYS[way](user, noise(0))))).toEqual(outcomes(2, 4, "quota_exceeded"));
  });

  test("the limit of links a day is exact, stores nothing past it, and starts again", async () => {
    useSettings({ USER_LINKS_PER_DAY: 2 });
    const user = await newUser();
    const answers = await times(6, () => WAYS[way](user, noise(5)));
    expect(codes(answers)).toEqual(outcomes(2, 4, "rate_limited"));
    expect(Number(answers.find(({ status }) => status === 429).headers.get("Retry-After"))).toBeGreaterThan(0);
    expect(await usage(user)).toMatchObject({ bytes: 10, artifacts: 2, linksToday: 2 });
    skipTime(24 * HOUR);
    expect((await WAYS[way](user, noise(5))).status).toBe(201);
  });

  test("the limit of calls a minute holds", async () => {
    useSettings({ USER_CALLS_PER_MINUTE: 2 });
    const user = await newUser();
    // A minute may end among them, which lets two more through.
    const refused = codes(await times(6, () => WAYS[way](user, noise(1)))).filter((code) => code === "rate_limited");
    expect(refused.length).toBeGreaterThanOrEqual(2);
    expect(refused.length).toBeLessThanOrEqual(4);
  });
});

test("a user has 100 open uploads at most, and a size past MAX_UPLOAD_BYTES opens none", async () => {
  const user = await newUser();
  expect((await askForUrl(user, { size: 6 * 1024 * MIB })).body.error.code).toBe("payload_too_large");
  const answers = await times(103, () => askForUrl(user));
  expect(codes(answers)).toEqual(outcomes(100, 3, "quota_exceeded"));
  expect((await askForUrl(user)).body.error.message).toMatch("100 open uploads");
  await put(answers.find(({ status }) => status === 201).body.uploadUrl, "a");
  expect((await askForUrl(user)).status).toBe(201);
});

test("whoami shows use and limits, and past every limit revoking and deleting still work", async () => {
  const user = await newUser();
  const [{ id, linkId }] = (await post(user, {}, "12345")).body.assets;
  await post(user, {}, "67");
  const limits = { quotaBytes: 1, maxArtifacts: 1, linksPerDay: 1 };
  await admin.ok("PATCH", `/v1/admin/users/${user.userId}`, limits);
  expect(await user.ok("GET", "/v1/me")).toMatchObject({ usage: { bytes: 7, artifacts: 2, linksToday: 2 }, limits });
  useSettings({ USER_CALLS_PER_MINUTE: 1 });
  expect(codes(await times(3, () => user.call("GET", "/v1/artifacts")))).toContain("rate_limited");
  await user.ok("DELETE", `/v1/links/${linkId}`);
  await user.ok("POST", `/v1/artifacts/${id}/revoke`);
  await user.ok("DELETE", `/v1/artifacts/${id}`);
  useSettings({ USER_CALLS_PER_MINUTE: 0 });
  expect(await listed(user)).toHaveLength(1);
  expect(await usage(user)).toMatchObject({ bytes: 2, artifacts: 1 });
});
