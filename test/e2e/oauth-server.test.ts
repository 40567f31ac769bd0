import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import axe from "axe-core";
import type { Browser } from "playwright-core";
import { afterAll, describe, expect, test } from "vitest";
import { lacksBrowser, launchBrowser } from "../support/browser.ts";
import { clientsOf } from "../support/clients.ts";
import { approveInBrowser, oauthAt } from "../support/consent.ts";
import { CLI, cleanEnvironment, startInstance } from "../support/instance.ts";
import { newAuthProvider, SDKS } from "../support/oauth-client.ts";

/** A client's own site. For the browser, localhost is another site than the registry's 127.0.0.1. */
async function startSite() {
  const site = { connections: 0 };
  const server = createServer((request, response) => {
    const { pathname, search } = new URL(request.url, site.url);
    if (pathname === "/callback") return response.writeHead(302, { Location: `${site.ipUrl}/onward${search}` }).end();
    if (pathname === "/onward") return response.writeHead(302, { Location: `${site.url}/done${search}` }).end();
    const script =
      pathname === "/done" ? "opener?.postMessage(location.search, '*')" : "onmessage = (e) => (self.result = e.data)";
    response.writeHead(200, { "Content-Type": "text/html" }).end(`<script>${script}</script>`);
  });
  server.on("connection", () => site.connections++);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  afterAll(() => void server.close().closeAllConnections());
  const url = `http://localhost:${port}`;
  return Object.assign(site, { port, url, ipUrl: `http://127.0.0.1:${port}`, callback: `${url}/callback` });
}

const [site, forbidden] = [await startSite(), await startSite()];
const instance = await startInstance({
  settings: { OAUTH_SERVER: "true", FETCH_ALLOWED_HOSTS: `127.0.0.1:${forbidden.port}` },
});
afterAll(() => instance.dispose());
const { as, newUser, download } = clientsOf(instance);
const oauth = oauthAt(instance.url);

describe.skipIf(lacksBrowser("the consent page"))("in a browser", () => {
  let browser: Browser | undefined;
  async function newPage() {
    browser ??= await launchBrowser();
    return (await browser.newContext()).newPage();
  }
  afterAll(() => browser?.close());

  test.each(Object.entries(SDKS))(
    "the %s SDK goes from a 401 to a tool call, refreshes, and is revoked",
    async (_, sdk) => {
      const user = await newUser();
      const authProvider = newAuthProvider(site.callback);
      const { kept } = authProvider;
      const newTransport = () =>
        new sdk.StreamableHTTPClientTransport(new URL(`${instance.url}/mcp`), { authProvider });
      const newClient = () => new sdk.Client({ name: "test", version: "1" }, { versionNegotiation: { mode: "auto" } });
      const first = newTransport();
      await expect(newClient().connect(first)).rejects.toThrow(sdk.UnauthorizedError);
      const { searchParams } = await approveInBrowser(await newPage(), kept.authorizationUrl, user.key);
      await first.finishAuth(searchParams.get("code"), searchParams.get("iss"));

      const client = newClient();
      await client.connect(newTransport());
      const call = async (name, args = {}) => (await client.callTool({ name, arguments: args })).structuredContent;
      const { assets } = await call("generate_image", { prompt: "a fox", size: "64x64" });
      const { refresh_token } = kept.tokens;
      kept.tokens.access_token = `${kept.tokens.access_token.slice(0, -8)}unknown0`;
      const { userId, apiKeyId } = await call("whoami");
      expect([userId, kept.tokens.refresh_token === refresh_token]).toEqual([user.userId, false]);

      expect((await download(assets[0].uri)).status).toBe(200);
      await user.ok("DELETE", `/v1/keys/${apiKeyId}`);
      await expect(call("whoami")).rejects.toThrow();
      expect((await download(assets[0].uri)).code).toBe("artifact_revoked");
      await client.close();
    },
  );

  test("a web client's pop-up finds its way back through other origins, and its script redeems the code", async () => {
    const [page, { key }] = [await newPage(), await newUser()];
    const client = await oauth.newClient({ redirect_uris: [site.callback] });
    await page.goto(site.url);
    async function answerInPopUp(button, isSignedIn) {
      const { path, redeem } = await client.ask({ redirect_uri: site.callback });
      const opening = page.evaluate(
        (url) => void Object.assign(self, { result: undefined }).open(url),
        instance.url + path,
      );
      const [popUp] = await Promise.all([page.waitForEvent("popup"), opening]);
      if (!isSignedIn) {
        await popUp.locator("input[name=key]").fill(key);
        await popUp.keyboard.press("Enter");
      }
      await popUp.getByRole("button", { name: button, exact: true }).click();
      return { redeem, result: new URLSearchParams(await (await page.waitForFunction("self.result")).jsonValue()) };
    }
    expect((await answerInPopUp("Deny", false)).result.get("error")).toBe("access_denied");
    const { result, redeem } = await answerInPopUp("Allow", true);
    const { refresh_token } = (await redeem(result.get("code"))).body;
    const refreshed = await page.evaluate(
      async ([url, fields]) => {
        const init = { method: "POST", headers: { "MCP-Protocol-Version": "2025-11-25" } };
        return (await fetch(url, { ...init, body: new URLSearchParams(fields) })).json();
      },
      [`${instance.url}/oauth/token`, { grant_type: "refresh_token", client_id: client.id, refresh_token }],
    );
    expect((await as(refreshed.access_token).call("GET", "/v1/me")).status).toBe(200);
  });

  test("the page passes axe and fits the screen, whatever the client calls itself", async () => {
    const [page, { key }] = [await newPage(), await newUser({ scopes: ["artifacts:read", "artifacts:write"] })];
    const client = await oauth.newClient({ client_name: "W".repeat(200), redirect_uris: [site.callback] });
    const open = async (parameters) =>
      instance.url + (await client.ask({ redirect_uri: site.callback, ...parameters })).path;
    await approveInBrowser(page, await open(), key, "Deny");
    for (const parameters of [{ scope: "artifacts:read images:generate admin" }, { response_type: "token" }]) {
      const tab = await page.context().newPage();
      await tab.goto(await open(parameters));
      await tab.evaluate(axe.source);
      for (const [colorScheme, width] of [
        ["light", 1280],
        ["dark", 360],
      ]) {
        await tab.emulateMedia({ colorScheme });
        await tab.setViewportSize({ width, height: 800 });
        const { violations, passes } = await tab.evaluate("axe.run({ preload: false })");
        expect([violations, passes.length > 10]).toEqual([[], true]);
        expect(await tab.evaluate("document.documentElement.scrollWidth")).toBe(width);
      }
    }
  });
});

test("a local instance fetches no client's document from loopback, not even from a host that uploads may use", async () => {
  const { key } = await newUser();
  for (const [scheme, words] of [
    ["https", "was not fetched"],
    ["http", "Invalid client_id"],
  ]) {
    for (const host of ["localhost", "127.0.0.1"]) {
      const client = oauth.clientWithId(`${scheme}://${host}:${forbidden.port}/client.json`);
      await expect(client.approve(key)).rejects.toThrow(words);
    }
  }
  expect(forbidden.connections).toBe(0);
});

test("the command line prints a keyless configuration, lists and traces a grant, and doctor checks its token", async () => {
  const cli = (...args) =>
    execFileSync(process.execPath, ["--", CLI, ...args, "--state", instance.stateDir], {
      env: cleanEnvironment(),
      encoding: "utf8",
    });
  const { access_token } = await (await oauth.newClient()).grant(instance.clientKey);
  expect(JSON.parse(cli("connect", "cursor", "--oauth")).mcpServers.artifacts).toEqual({ url: `${instance.url}/mcp` });
  for (const args of [["keys"], ["admin", "trace", access_token]]) {
    expect(cli(...args)).toContain("OAuth client at client.example: Chat");
  }
  expect(cli("doctor", "--token", access_token)).toMatch(
    /ok +issuer +the registry is its own OAuth server.*ok +token/s,
  );
});

test("tokens outlive a restart, and none reaches the log", async () => {
  const client = await oauth.newClient();
  const { access_token, refresh_token } = await client.grant(instance.clientKey);
  await instance.restart();
  expect((await as(access_token).call("GET", "/v1/me")).status).toBe(200);
  expect((await client.refresh(refresh_token)).status).toBe(200);
  expect(instance.output()).not.toMatch(/key_\w{24}(:|%3A)/);
});
