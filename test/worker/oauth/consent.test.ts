import { env } from "cloudflare:workers";
import { describe, expect, test, vi } from "vitest";
import { SCOPES, USER_SCOPES } from "../../../src/contract/scopes.ts";
import { CALLBACK, press } from "../../support/consent.ts";
import { PATIENTLY } from "../../support/raw-mcp.ts";
import { stranger } from "../console/setup.ts";
import { flushFetches } from "../fetch-logs.ts";
import { admin, as, newUser, ORIGIN, useSettings } from "../registry.ts";
import {
  addConnector,
  clientWithId,
  consentPage,
  errorOf,
  keysOf,
  newClient,
  register,
  statusOf,
  useOAuthServer,
} from "./setup.ts";

useOAuthServer();

const METADATA = "/.well-known/oauth-authorization-server";
const RESOURCE = "/.well-known/oauth-protected-resource";
const sentTo = (answer) => new URL(answer.headers.get("Location"));

describe("discovery", () => {
  test("leads from a 401 to the registry's own endpoints, from any origin", async () => {
    const refused = await as().call("POST", "/mcp");
    expect(refused.headers.get("WWW-Authenticate")).toContain(`resource_metadata="${ORIGIN}${RESOURCE}/mcp"`);
    expect(await as().ok("GET", `${RESOURCE}/mcp`)).toMatchObject({ authorization_servers: [ORIGIN] });
    expect(await as().ok("GET", METADATA)).toMatchObject({
      issuer: ORIGIN,
      authorization_endpoint: `${ORIGIN}/console/authorize`,
      revocation_endpoint: `${ORIGIN}/oauth/token`,
      code_challenge_methods_supported: ["S256"],
      scopes_supported: [...USER_SCOPES, "connectors:use"],
      client_id_metadata_document_supported: false,
    });
    for (const path of [METADATA, "/oauth/token", "/oauth/register"]) {
      for (const method of ["OPTIONS", path === METADATA ? "GET" : "POST"]) {
        const { headers } = await as().call(method, path, undefined, { Origin: "https://client.example" });
        expect(headers.get("Access-Control-Allow-Origin"), `${method} ${path}`).toBe("*");
      }
    }
  });

  test("with the setting off, every path answers 404 and a token is nothing", async () => {
    const { access_token } = await (await newClient()).grant((await newUser()).key);
    useSettings({ OAUTH_SERVER: "" });
    for (const path of [
      METADATA,
      RESOURCE,
      `${RESOURCE}/mcp`,
      `${RESOURCE}/mcp/browser`,
      "/.well-known/openid-configuration",
      "/console/authorize",
    ]) {
      expect(await statusOf(undefined, path), path).toBe(404);
    }
    for (const path of ["/oauth/token", "/oauth/register"]) expect((await as().call("POST", path)).status).toBe(404);
    expect(await statusOf(access_token)).toBe(401);
  });

  test.each([
    [{ OIDC_ISSUER: "https://issuer.example", OIDC_AUDIENCE: "a" }, "/readyz", "OAUTH_SERVER and OIDC_ISSUER are both"],
    [{ OAUTH_KV: undefined }, "/readyz", "deploy with --oauth"],
    [{ PUBLIC_URL: "http://files.example" }, METADATA, "OAuth needs https"],
  ])("%o is named as the fault", async (settings, path, words) => {
    useSettings(settings);
    expect((await errorOf(as().call("GET", path))).message).toContain(words);
  });
});

describe("registration", () => {
  test("stores nothing, so no number of strangers displaces a client", async () => {
    const client = await newClient();
    const before = (await env.OAUTH_KV.list()).keys;
    for (let count = 0; count < 10; count++) expect((await register()).status).toBe(201);
    expect((await env.OAUTH_KV.list()).keys).toEqual(before);
    expect(await statusOf((await client.grant((await newUser()).key)).access_token)).toBe(200);
  });

  test.each([
    [{ redirect_uris: ["javascript:alert(1)"] }, 400],
    [{ redirect_uris: ["http://client.example/callback"] }, 400],
    [{ client_name: "n".repeat(1200) }, 400],
    [{ contacts: ["n".repeat(20_000)] }, 413],
  ])("refuses bad metadata (%#)", async (metadata, status) => {
    expect(await register(metadata)).toMatchObject({ status, body: { error: expect.stringMatching(/^invalid_/) } });
  });

  test("a client with a secret must show it, in the header or the body, and needs PKCE too", async () => {
    const { client_id, client_secret } = (await register({ token_endpoint_auth_method: undefined })).body;
    const [client, { key }] = [clientWithId(client_id), await newUser()];
    const { redeem } = await client.approve(key);
    expect(await errorOf(redeem())).toBe("invalid_client");
    expect(await errorOf(redeem({ client_secret: "wrong" }))).toBe("invalid_client");
    const { body } = await redeem({}, { Authorization: `Basic ${btoa(`${client_id}:${client_secret}`)}` });
    expect((await client.refresh(body.refresh_token, { client_secret })).status).toBe(200);
    const { page } = await consentPage(key, client, { code_challenge: undefined, code_challenge_method: undefined });
    expect([page.status, page.text]).toEqual([400, expect.stringContaining("PKCE is required")]);
  });
});

describe("the consent page", () => {
  test("comes after the sign-in, names what is asked as text, and gives only the ticked scopes", async () => {
    const [client, user] = [await newClient({ client_name: "<b>Chat\u202e</b>" }), await newUser()];
    const state = "s".repeat(2500);
    const { path, redeem } = await client.ask({ state });
    const browser = stranger();
    const signIn = await browser.open(path);
    const page = await browser.signIn(user.key, { next: signIn.valueOf("next") });
    expect(page.html).toContain("&lt;b&gt;Chat&lt;/b&gt;");
    for (const words of [CALLBACK, "Read your files", user.userId]) expect(page.text).toContain(words);
    expect(page.headers.get("Content-Security-Policy")).toContain("frame-ancestors 'none'");
    expect(await (await press(browser, page, "allow", { scopes: "" })).text()).toContain("tick at least one");

    const back = sentTo(await press(browser, page, "allow", { scopes: "artifacts:read,admin" }));
    expect(back.origin + back.pathname).toBe(CALLBACK);
    expect(Object.fromEntries(back.searchParams)).toEqual({ code: expect.any(String), state, iss: ORIGIN });
    const { body } = await redeem(back.searchParams.get("code"));
    expect(await as(body.access_token).ok("GET", "/v1/me")).toMatchObject({
      userId: user.userId,
      scopes: ["artifacts:read"],
    });
  });

  test("never gives admin or delegate, or what the key lacks, and says so", async () => {
    const [client, scope] = [await newClient(), SCOPES.join(" ")];
    const { key } = await newUser({ scopes: ["artifacts:read", "admin", "delegate"] });
    const { page } = await consentPage(key, client, { scope });
    expect(page.text).toContain("Your key lacks artifacts:write, images:generate, and connectors:use");
    expect(page.text).toContain("admin and delegate, which no client is given");
    const { access_token, scope: given } = await client.grant(key, { scope });
    expect([given, await statusOf(access_token, "/v1/admin/keys")]).toEqual(["artifacts:read", 403]);

    const forConnector = await consentPage(key, client, { resource: `${ORIGIN}/mcp/browser` });
    expect(forConnector.page.text).toContain("Ask an admin for such a key");
    expect(forConnector.page.html).not.toContain('value="allow"');
  });

  test("a connector is approved with all that it needs, or not at all", async () => {
    const [client, resource] = [await newClient(), `${ORIGIN}/mcp/browser`];
    const { key, userId } = await newUser({ scopes: [...USER_SCOPES, "connectors:use"] });
    await addConnector("browser", [userId]);
    const { page } = await consentPage(key, client, { resource });
    expect(page.text).toContain("use the connector browser");
    expect(page.html).not.toContain('type="checkbox"');
    const { scope } = await client.grant(key, { resource, scope: "connectors:use" });
    expect(scope).toBe("artifacts:read artifacts:write connectors:use");
  });

  test("a connector that is misspelt, or is another's, can't be approved", async () => {
    const [client, user] = [await newClient(), await newUser({ scopes: [...USER_SCOPES, "connectors:use"] })];
    await addConnector("theirs", ["another"]);
    for (const name of ["misspelt", "theirs"]) {
      const { browser, page } = await consentPage(user.key, client, { resource: `${ORIGIN}/mcp/${name}` });
      expect(page.text).toContain(`No connector named ${name} is open to you`);
      expect(page.html).not.toContain('value="allow"');
      expect((await press(browser, page, "allow", { scopes: "connectors:use" })).status).toBe(409);
    }
    expect(await keysOf(user)).toHaveLength(1);
  });

  test("Deny tells the client, a forged form does nothing, and a request is approved once", async () => {
    const [client, user] = [await newClient(), await newUser()];
    const { browser, page, path } = await consentPage(user.key, client);
    expect(sentTo(await press(browser, page, "deny")).search).toMatch(/^\?error=access_denied&state=a\+state&iss=/);
    expect((await press(browser, page, "allow", { csrf: "guessed" })).status).toBe(403);
    expect((await press(browser, page, "allow", {}, { "Sec-Fetch-Site": "cross-site" })).status).toBe(403);
    expect(await keysOf(user)).toHaveLength(1);

    const [first, doubleClick] = await Promise.all([press(browser, page, "allow"), press(browser, page, "allow")]);
    expect(sentTo(doubleClick).href).toBe(sentTo(first).href);
    const again = await press(browser, await browser.open(path), "allow");
    expect([again.status, await again.text()]).toEqual([409, expect.stringContaining("approved once already")]);
    expect(await keysOf(user)).toHaveLength(2);
  });

  test("takes an app's own scheme, and never shows its host as where access goes", async () => {
    const redirect_uri = "editor://chat.example.com/callback";
    const [client, user] = [await newClient({ redirect_uris: [redirect_uri] }), await newUser()];
    const { page } = await consentPage(user.key, client, { redirect_uri });
    expect(page.text).toContain("Access goes to a program on this computer (editor://)");
    expect(await statusOf((await client.grant(user.key, { redirect_uri })).access_token)).toBe(200);
  });

  test("matches the redirect exactly, but for a loopback port, and redirects no error", async () => {
    const client = await newClient({ redirect_uris: [CALLBACK, "http://127.0.0.1:4000/back"] });
    const { browser, page } = await consentPage((await newUser()).key, client, {
      redirect_uri: "http://127.0.0.1:5/back",
    });
    expect(page.text).toContain("a program on this computer (127.0.0.1:5)");
    const open = async (parameters) => browser.open((await client.ask(parameters)).path);
    const unchecked = [
      `${CALLBACK}/`,
      `${CALLBACK}?a`,
      "https://client.example:444/callback",
      "http://127.0.0.1:4000/b",
      "",
    ];
    for (const parameters of [...unchecked.map((redirect_uri) => ({ redirect_uri })), { client_id: "client_nobody" }]) {
      const refused = await open(parameters);
      expect([refused.status, refused.text.includes("Go back")], JSON.stringify(parameters)).toEqual([400, false]);
    }
    for (const [parameters, error] of [
      [{ code_challenge_method: "plain" }, "invalid_request"],
      [{ code_challenge: undefined, code_challenge_method: undefined }, "invalid_request"],
      [{ response_type: "token" }, "unsupported_response_type"],
      [{ resource: "https://other.example/mcp" }, "invalid_target"],
    ]) {
      const refused = await open(parameters);
      expect(refused.status).toBe(400);
      expect(refused.link("Go back to client.example")).toContain(`${CALLBACK}?error=${error}`);
    }
    expect((await open({ state: "s".repeat(7000) })).text).toContain("too long");
  });
});

describe("a client ID metadata document", () => {
  const ADDRESS = "https://chat.example.com/client.json";
  const DOCUMENT = { client_id: ADDRESS, client_name: "Chat", redirect_uris: [CALLBACK] };

  /** Takes the place of both networks. */
  function serve(answer) {
    const fetch = vi.fn(async () => answer());
    useSettings({ PUBLIC_NETWORK: { fetch } });
    return { fetch, unguarded: vi.spyOn(globalThis, "fetch").mockRejectedValue(new Error("not to be used")) };
  }

  test("is read for a signed-in person only, through the guarded network, and not again for tokens", async () => {
    const keys = { token_endpoint_auth_method: "private_key_jwt", jwks_uri: "https://chat.example.com/keys" };
    const { fetch, unguarded } = serve(() =>
      Response.json({ ...DOCUMENT, ...keys, token_endpoint_auth_methods_supported: ["private_key_jwt", "none"] }),
    );
    const [client, { key, keyId }] = [clientWithId(ADDRESS), await newUser()];
    expect(await as().ok("GET", METADATA)).toMatchObject({ client_id_metadata_document_supported: true });
    await stranger().open((await client.ask()).path);
    await client.refresh("made:up:token");
    expect(fetch).not.toHaveBeenCalled();

    expect((await consentPage(key, client)).page.text).toContain("published by chat.example.com");
    expect((await consentPage(key, client, { redirect_uri: `${CALLBACK}2` })).page.status).toBe(400);
    const { redeem } = await client.approve(key);
    fetch.mockClear();
    expect(await errorOf(redeem({ redirect_uri: `${CALLBACK}2` }))).toBe("invalid_grant");
    expect(await errorOf(redeem({ client_id: `${ADDRESS}2` }))).toBe("invalid_grant");
    expect((await client.refresh((await redeem()).body.refresh_token)).status).toBe(200);
    expect([fetch.mock.calls, unguarded.mock.calls]).toEqual([[], []]);
    await vi.waitFor(async () => {
      await flushFetches();
      const { events } = await admin.ok("GET", `/v1/admin/audit?action=url.requested&apiKeyId=${keyId}`);
      expect(events).toMatchObject([{ reason: "https://chat.example.com" }]);
    }, PATIENTLY);
  });

  test.each([
    ["not its own address", () => Response.json({ ...DOCUMENT, client_id: `${ADDRESS}2` })],
    ["redirect_uris is missing", () => Response.json({ ...DOCUMENT, redirect_uris: [] })],
    ["method none", () => Response.json({ ...DOCUMENT, token_endpoint_auth_method: "client_secret_basic" })],
    ["larger than", () => Response.json({ ...DOCUMENT, more: "m".repeat(6000) })],
    ["not JSON", () => new Response("<html>")],
    ["HTTP 404", () => new Response(null, { status: 404 })],
    ["redirects", () => Response.redirect(`${ADDRESS}2`)],
  ])("is refused: %s", async (words, answer) => {
    serve(answer);
    const { page } = await consentPage((await newUser()).key, clientWithId(ADDRESS));
    expect([page.status, page.text]).toEqual([400, expect.stringContaining(words)]);
  });

  test("is not fetched from a private address, or with FETCH_URLS off", async () => {
    const { fetch, unguarded } = serve(() => Response.json(DOCUMENT));
    const { key } = await newUser();
    for (const address of ["https://127.0.0.1/c.json", "https://localhost/c.json"]) {
      expect((await consentPage(key, clientWithId(address))).page.text, address).toContain("was not fetched");
    }
    useSettings({ FETCH_URLS: "false" });
    expect((await consentPage(key, clientWithId(ADDRESS))).page.text).toContain("FETCH_URLS is false");
    expect(await as().ok("GET", METADATA)).toMatchObject({ client_id_metadata_document_supported: false });
    expect([fetch.mock.calls, unguarded.mock.calls]).toEqual([[], []]);
  });
});
