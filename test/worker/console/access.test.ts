import { env } from "cloudflare:workers";
import { decodeJwt } from "jose";
import { beforeEach, describe, expect, test } from "vitest";
import { webConsole } from "../../../src/console/app.ts";
import { signValue } from "../../../src/console/signed-values.ts";
import { HOUR_MS, MINUTE_MS } from "../../../src/contract/limits.ts";
import { failCalls } from "../faults/platform.ts";
import { admin, download, newUser, skipTime, useSettings } from "../registry.ts";
import { signedIn, signedInAdmin, stranger } from "./setup.ts";

const routes = webConsole.routes.filter(({ method }) => method !== "ALL");
const PUBLIC = /^\/$|^\/console\/(assets|sign-in|callback)/;
const form = (fields) => ({ method: "POST", body: new URLSearchParams(fields) });
const isSignedIn = async (browser) => (await browser.open("/console/keys")).path === "/console/keys";

describe("every route of the console", () => {
  beforeEach(() => useSettings({ OAUTH_SERVER: "true" }));

  test("sends a stranger to sign in", async () => {
    const guarded = routes.filter(({ path }) => !PUBLIC.test(path));
    expect(guarded.length).toBeGreaterThan(25);
    for (const { method, path } of guarded) {
      expect((await stranger().open(path, { method })).path, path).toMatch(/^\/console\/sign-in/);
    }
  });

  test("under /console/admin is 403 without admin, even for one's own artifact", async () => {
    const { browser, generate } = await signedIn();
    const { id } = await generate();
    const csrf = (await browser.open("/console")).valueOf("csrf");
    const adminRoutes = routes.filter(({ path }) => path.startsWith("/console/admin"));
    expect(adminRoutes.length).toBeGreaterThan(15);
    for (const { method, path } of [...adminRoutes, { method: "GET", path: "/console/%61dmin/trace/" }]) {
      const page = await browser.open(path.replace(":id", id), method === "POST" ? form({ csrf }) : undefined);
      expect([page.status, page.text], path).toEqual([403, expect.stringContaining("needs the scope admin")]);
    }
    expect((await browser.open("/console")).html).not.toContain("/console/admin");
  });

  test("that takes a form needs this sign-in's token, from this site", async () => {
    const [{ browser, generate, key }, other] = [await signedInAdmin(), await signedInAdmin()];
    const { id, uri } = await generate();
    const othersToken = (await other.browser.open("/console")).valueOf("csrf");
    // A ticket is asked for with a key, and never with the cookie.
    const takesNoToken = ["/console/sign-out", "/console/sign-in/ticket"];
    const posts = routes.filter(({ method, path }) => method === "POST" && !takesNoToken.includes(path));
    expect((await browser.open("/console/sign-in/ticket", form({}))).status).toBe(401);
    expect(posts.length).toBeGreaterThan(8);
    for (const route of posts) {
      const path = route.path.replace(":id", id);
      const csrf = (await browser.open(PUBLIC.test(path) ? path : "/console")).valueOf("csrf");
      const fields = { do: "deleteArtifact", artifactId: id, key };
      for (const init of [
        form(fields),
        form({ ...fields, csrf: "" }),
        form({ ...fields, csrf: othersToken }),
        { ...form({ ...fields, csrf }), headers: { "Sec-Fetch-Site": "same-site" } },
        { method: "POST", body: JSON.stringify({ ...fields, csrf }) },
      ]) {
        const page = await browser.open(path, init);
        expect([page.status, page.text], path).toEqual([403, expect.stringContaining("came from another site")]);
      }
    }
    expect((await download(uri)).status).toBe(200);
  });

  test("answers with a policy that allows no inline script, and is not stored", async () => {
    const { browser, generate } = await signedInAdmin();
    const { id } = await generate();
    for (const { path } of routes.filter((route) => route.method === "GET" && !/^\/$|assets/.test(route.path))) {
      const { headers } = await browser.open(path.replace(":id", id));
      expect(headers.get("Content-Security-Policy"), path).toMatch(/default-src 'none'/);
      expect(headers.get("Content-Security-Policy"), path).not.toMatch(/unsafe|\*/);
      expect(headers.get("Cache-Control"), path).toMatch(/no-store|private, no-cache, no-transform/);
    }
  });
});

describe("signing in with a key", () => {
  test("sets a guarded cookie that does not hold the key", async () => {
    const { key } = await newUser();
    const browser = stranger();
    const csrf = (await browser.open("/")).valueOf("csrf");
    const response = await browser.raw("/console/sign-in", form({ csrf, key: ` "Bearer ${key}"\n` }));
    const cookie = response.headers.getSetCookie().find((line) => line.startsWith("__Host-registry-session="));
    expect(cookie.split("; ").slice(1).sort()).toEqual([
      "HttpOnly",
      "Max-Age=3600",
      "Path=/",
      "SameSite=Lax",
      "Secure",
    ]);
    expect(JSON.stringify(decodeJwt(browser.cookies.get("__Host-registry-session")))).not.toContain(key.slice(4));
    expect(await isSignedIn(browser)).toBe(true);
  });

  test("refuses a wrong key with the cause, keeps the way back, and does not repeat the key", async () => {
    const page = await stranger().signIn("ark_not-a-key", { next: "/console/keys" });
    expect([page.status, page.alert]).toEqual([401, expect.stringContaining("not known here")]);
    expect(page.valueOf("next")).toBe("/console/keys");
    expect(page.html).not.toContain("ark_not-a-key");
  });

  test("returns only to the console", async () => {
    const { key } = await newUser();
    expect((await stranger().open("/console/keys?a=1")).valueOf("next")).toBe("/console/keys?a=1");
    expect((await stranger().signIn(key, { next: "/console/keys?a=1" })).path).toBe("/console/keys?a=1");
    const elsewhere = ["https://other.example/console", "//other.example/console", "/\\other.example/console"];
    for (const next of [...elsewhere, "/\t/other.example", "/console/..//other.example", "javascript:1", "/v1/me"]) {
      expect((await stranger().signIn(key, { next })).path, next).toBe("/console");
    }
  });

  test("keeps two ports of one host apart", async () => {
    const cookies = new Map();
    const sides = [];
    for (const port of [8787, 8788]) {
      const side = { user: await newUser(), browser: stranger(`http://localhost:${port}`, cookies) };
      await side.browser.signIn(side.user.key);
      sides.push(side);
    }
    for (const { user, browser } of sides) expect((await browser.open("/console/keys")).html).toContain(user.keyId);
  });
});

describe("the cookie", () => {
  test("ends with a sign-out", async () => {
    const { browser } = await signedIn();
    const csrf = (await browser.open("/console")).valueOf("csrf");
    expect((await browser.open("/console/sign-out", form({ csrf }))).text).toContain("You are signed out");
    expect(await isSignedIn(browser)).toBe(false);
  });

  test("dies with its key", async () => {
    const { browser, keyId } = await signedIn();
    await admin.ok("DELETE", `/v1/admin/keys/${keyId}`);
    expect((await browser.open("/console")).text).toMatch(/This API key was revoked.*Sign in/);
  });

  test("dies with a suspension, and stays dead when its user is resumed", async () => {
    const { browser, userId, key } = await signedIn();
    const copy = stranger(undefined, new Map(browser.cookies));
    await admin.ok("POST", `/v1/admin/users/${userId}/suspend`);
    expect(await isSignedIn(browser)).toBe(false);
    await admin.ok("POST", `/v1/admin/users/${userId}/resume`);
    expect(await isSignedIn(copy)).toBe(false);
    expect((await copy.signIn(key)).path).toBe("/console");
  });

  test("lasts an hour unused, and twelve in use", async () => {
    const [idle, busy] = [await signedIn(), await signedIn()];
    const idleAfterAnHour = [];
    let elapsedMs = 0;
    for (; elapsedMs < 14 * HOUR_MS && (await isSignedIn(busy.browser)); elapsedMs += 30 * MINUTE_MS) {
      if (elapsedMs === HOUR_MS) idleAfterAnHour.push(await isSignedIn(idle.browser));
      skipTime(30 * MINUTE_MS);
    }
    expect([idleAfterAnHour, elapsedMs / HOUR_MS]).toEqual([[false], 11.5]);
  });

  test("of a person whom the issuer vouched for is never renewed", async () => {
    const c = { var: { services: { config: { LINK_SIGNING_KEYS: [env.LINK_SIGNING_KEYS] } } } };
    const now = Date.now();
    const session = { proof: { userId: "person", scopes: ["admin"] }, csrf: "t", startedAt: now, renewedAt: now };
    const browser = stranger(
      undefined,
      new Map([["__Host-registry-session", await signValue(c, "session", session, 3600)]]),
    );
    skipTime(50 * MINUTE_MS);
    expect(await isSignedIn(browser)).toBe(true);
    skipTime(10 * MINUTE_MS);
    expect(await isSignedIn(browser)).toBe(false);
  });

  test("is refused when altered or made for another purpose, and outlives a key rotation", async () => {
    const { browser } = await signedIn();
    await browser.open("/console/sign-in");
    const [head, body, signature] = browser.cookies.get("__Host-registry-session").split(".");
    const altered = btoa(atob(body.replaceAll("-", "+").replaceAll("_", "/")).replace("user-", "resu-"));
    for (const value of [`${head}.${altered}.${signature}`, browser.cookies.get("__Host-registry-sign-in"), "x"]) {
      expect(await isSignedIn(stranger(undefined, new Map([["__Host-registry-session", value]])))).toBe(false);
    }
    const newSecret = "a-new-signing-secret-of-enough-length";
    useSettings({ LINK_SIGNING_KEYS: `${newSecret},${env.LINK_SIGNING_KEYS}` });
    expect(await isSignedIn(browser)).toBe(true);
    useSettings({ LINK_SIGNING_KEYS: newSecret });
    expect(await isSignedIn(browser)).toBe(false);
  });

  test("opens nothing while the database is down, and is kept for when it is back", async () => {
    const { browser } = await signedIn();
    const fault = failCalls(/FROM apiKeys/, { times: 99 });
    expect((await browser.open("/console")).status).toBe(503);
    fault.stop();
    expect(await isSignedIn(browser)).toBe(true);
  });

  test("is no credential for REST", async () => {
    expect((await (await signedIn()).browser.open("/v1/me")).status).toBe(401);
  });
});
