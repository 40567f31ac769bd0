import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseEnv } from "node:util";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { tether } from "../../../scripts/bootstrap/processes.js";
import { freePort } from "../../../scripts/free-port.ts";
import { adminApi } from "../../../scripts/keycloak/admin-api.ts";
import { missingTool } from "../../../scripts/keycloak/distribution.ts";
import { lacksBrowser, launchBrowser } from "../../support/browser.ts";
import { clientsOf } from "../../support/clients.ts";
import { readyUrl, startInstance } from "../../support/instance.ts";
import { newAuthProvider, SDKS } from "../../support/oauth-client.ts";
import { lacking } from "../../support/skip.ts";

export const COMMAND = "scripts/keycloak.ts";
export const READY_MADE = "artifact-registry-mcp";
/** The first start also fetches and builds it. */
const START_TIMEOUT_MS = 900_000;

export function lacksKeycloak() {
  const what = "sign-in with a real Keycloak";
  return lacking(missingTool(), what) || lacksBrowser(what);
}

/** Runs the command, and reads what it prints as its user would. */
async function startKeycloak(registryUrl) {
  const stateDir = mkdtempSync(join(tmpdir(), "artifact-registry-keycloak-"));
  const child = spawn(process.execPath, [COMMAND, "--port", "0", "--state", stateDir, "--registry", registryUrl]);
  tether(child, "TERM");
  const closed = once(child, "close");
  let output = "";
  child.stdout.on("data", (text) => {
    output += text;
  });
  const url = await readyUrl(child);
  async function stop() {
    child.kill();
    await closed;
    rmSync(stateDir, { recursive: true, force: true });
  }
  const settings = parseEnv(output.match(/^OIDC_.*\n/gm).join(""));
  return { url, stateDir, settings, password: /^Password +(\w+)/m.exec(output)[1], stop };
}

/** One Keycloak, one registry that trusts it and one browser, for all the tests of a group. */
export function useKeycloak() {
  // Where an MCP client waits for the browser to come back.
  const callback = createServer((_, response) => response.end("Signed in."));
  const rig = { newPage, logIn, consoleAs, newMcpClient, mcpAs };

  beforeAll(async () => {
    const port = await freePort();
    rig.keycloak = await startKeycloak(`http://127.0.0.1:${port}`);
    rig.api = adminApi(rig.keycloak.url, rig.keycloak.password);
    rig.instance = await startInstance({ port, settings: rig.keycloak.settings });
    Object.assign(rig, clientsOf(rig.instance));
    rig.browser = await launchBrowser();
    await once(callback.listen(0, "127.0.0.1"), "listening");
  }, START_TIMEOUT_MS);
  afterAll(() => Promise.all([rig.browser?.close(), rig.instance?.dispose(), rig.keycloak?.stop(), callback.close()]));

  async function newPage(url) {
    const page = await rig.browser.newPage();
    onTestFinished(() => page.close());
    await page.goto(String(url));
    return page;
  }

  async function logIn(page, user) {
    await page.getByLabel("Username").fill(user);
    await page.getByLabel("Password", { exact: true }).fill(rig.keycloak.password);
    await page.getByRole("button", { name: "Sign In" }).click();
  }

  /** Signs in to the registry's console, and gives the statuses of an ordinary page and an admin's. */
  async function consoleAs(user) {
    const page = await newPage(`${rig.instance.url}/console`);
    await page.getByRole("link", { name: "Continue with single sign-on" }).click();
    await logIn(page, user);
    await page.waitForURL(`${rig.instance.url}/console`);
    expect(await page.locator("header").first().textContent()).toContain(user);
    const statusOf = async (path) => (await page.goto(rig.instance.url + path)).status();
    return { keys: await statusOf("/console/keys"), admin: await statusOf("/console/admin/users") };
  }

  /** An application on one of the SDKs. Without a `clientId` it registers itself. */
  function newMcpClient({ era = "2026", clientId, host = "127.0.0.1", path = "/mcp" } = {}) {
    const sdk = SDKS[era];
    const provider = newAuthProvider(`http://${host}:${callback.address().port}/callback`);
    const { kept } = provider;
    if (clientId) kept.client = { client_id: clientId };
    const mcp = { kept, UnauthorizedError: sdk.UnauthorizedError, connect, authorize, call };

    async function connect() {
      const client = new sdk.Client({ name: "test-client", version: "1" }, { versionNegotiation: { mode: "auto" } });
      const transport = new sdk.StreamableHTTPClientTransport(new URL(rig.instance.url + path), {
        authProvider: provider,
      });
      Object.assign(mcp, { client, transport });
      await client.connect(transport);
      onTestFinished(() => client.close());
    }

    /** The user signs in and consents at the address that the SDK opened. */
    async function authorize(user) {
      const page = await newPage(kept.authorizationUrl);
      await logIn(page, user);
      const consent = page.getByRole("button", { name: "Yes" });
      const back = page.getByText("Signed in.");
      await consent.or(back).waitFor();
      if (await consent.isVisible()) await consent.click();
      await back.waitFor();
      const { searchParams } = new URL(page.url());
      await mcp.transport.finishAuth(searchParams.get("code"), searchParams.get("iss"));
    }

    async function call(name, args = {}) {
      const result = await mcp.client.callTool({ name, arguments: args });
      if (result.isError) throw new Error(result.content[0].text);
      return result.structuredContent;
    }
    return mcp;
  }

  /** Goes from the 401 to a connected client. `scope` is asked for in place of what the registry suggests. */
  async function mcpAs(user, { scope, ...options } = {}) {
    const mcp = newMcpClient(options);
    await expect(mcp.connect()).rejects.toThrow(mcp.UnauthorizedError);
    if (scope) mcp.kept.authorizationUrl.searchParams.set("scope", scope);
    await mcp.authorize(user);
    await mcp.connect();
    return mcp;
  }

  return rig;
}
