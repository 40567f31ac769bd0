import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { parseEnv, promisify } from "node:util";
import { decodeJwt, decodeProtectedHeader } from "jose";
import { describe, expect, onTestFinished, test } from "vitest";
import { checkHash, KEYCLOAK_HOME } from "../../../scripts/keycloak/distribution.ts";
import { CONNECTOR_SCOPES } from "../../../src/contract/scopes.ts";
import { CLI, cleanEnvironment } from "../../support/instance.ts";
import { openAdminConsole } from "./admin-console.ts";
import { testLeaving } from "./leaving.ts";
import { COMMAND, lacksKeycloak, READY_MADE, useKeycloak } from "./rig.ts";

const USER_SCOPES = ["artifacts:read", "artifacts:write", "images:generate"];
const WEEK_SECONDS = 7 * 24 * 3600;

const run = promisify(execFile);
const failureOf = (args, env) =>
  run(process.execPath, [COMMAND, ...args], { env }).then(expect.unreachable, ({ code, stderr }) => ({ code, stderr }));

test("the command says that it needs Java", async () => {
  expect(await failureOf([], { PATH: "/nowhere" })).toEqual({
    code: 1,
    stderr: expect.stringMatching(/^error: Keycloak needs Java 17/),
  });
});

test("an archive with another hash is refused", () => expect(() => checkHash("package.json")).toThrow("SHA-256"));

describe.skipIf(lacksKeycloak())("a real Keycloak", { timeout: 300_000 }, () => {
  const rig = useKeycloak();
  const me = (token) => rig.as(token).call("GET", "/v1/me");

  /** Registers as an application that would write the user's first name where the registry reads roles. */
  async function registerWithMapper(realm) {
    const config = { "user.attribute": "firstName", "claim.name": "realm_access.roles", "access.token.claim": "true" };
    const mapper = {
      name: "roles",
      protocol: "openid-connect",
      protocolMapper: "oidc-usermodel-attribute-mapper",
      config,
    };
    const response = await fetch(`${rig.keycloak.url}/realms/${realm}/clients-registrations/default`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ redirectUris: ["http://127.0.0.1/callback"], protocolMappers: [mapper] }),
    });
    return { status: response.status, reason: (await response.json()).error_description };
  }
  const MAPPER_REFUSED = { status: 403, reason: expect.stringContaining("Allowed Protocol Mapper Types") };

  describe("signing out, and being disabled", () => testLeaving(rig));

  describe("as npm run keycloak sets it up", () => {
    test.each([
      ["2025", "the ready-made client", READY_MADE, "127.0.0.1", "Offline"],
      ["2026", "the ready-made client", READY_MADE, "localhost", "Offline"],
      ["2025", "dynamic registration", undefined, "localhost", "Refresh"],
      ["2026", "dynamic registration", undefined, "127.0.0.1", "Offline"],
    ])("the %s SDK goes from the 401 to a tool call by %s, never as an admin", async (era, _, clientId, host, typ) => {
      const mcp = await rig.mcpAs("operator", { era, clientId, host });
      const { assets } = await mcp.call("generate_image", { prompt: "a fox", size: "64x64" });
      expect((await rig.download(assets[0].uri)).status).toBe(200);

      const { access_token, refresh_token } = mcp.kept.tokens;
      const [operator] = await rig.api("GET", "/artifacts/users?username=operator");
      expect((await me(access_token)).body).toMatchObject({ userId: operator.id, scopes: USER_SCOPES });
      expect((await rig.as(access_token).call("GET", "/v1/admin/users")).status).toBe(403);
      expect((await me(refresh_token)).status).toBe(401);

      // How long the agent may idle. An offline token has no end of its own.
      const refresh = decodeJwt(refresh_token);
      expect(refresh.typ).toBe(typ);
      expect((refresh.exp ?? Infinity) - refresh.iat).toBeGreaterThanOrEqual(WEEK_SECONDS);
    });

    test("the console signs both users in, and the one with the role is an admin", async () => {
      expect(await rig.consoleAs("operator")).toEqual({ keys: 200, admin: 200 });
      expect(await rig.consoleAs("member")).toEqual({ keys: 200, admin: 403 });
    });

    test.each([
      ["ready-made", READY_MADE],
      ["registered", undefined],
    ])("a %s client goes from a connector's 401 to a call with connectors:use", async (name, clientId) => {
      const { url, clientKey } = rig.instance;
      const connector = { name, url: `${url}/mcp`, headers: { "X-API-Key": clientKey }, users: ["*"] };
      await rig.admin.ok("POST", "/v1/admin/connectors", connector);
      const mcp = await rig.mcpAs("member", { clientId, path: `/mcp/${name}` });
      expect((await me(mcp.kept.tokens.access_token)).body.scopes).toEqual(CONNECTOR_SCOPES);
      expect(await mcp.call("whoami")).toMatchObject({ userId: "bootstrap-admin" });
    });

    test("a client can't register with mappers of its own", async () => {
      expect(await registerWithMapper("artifacts")).toEqual(MAPPER_REFUSED);
    });

    test.each([
      ["2025", "its user is disabled", "PUT", "", { enabled: false }],
      ["2026", "its consent is revoked", "DELETE", `/consents/${READY_MADE}`, undefined],
    ])("the %s SDK refreshes a token that ran out, until %s", async (era, _, method, path, body) => {
      const mcp = await rig.mcpAs("member", { era, clientId: READY_MADE });
      const { userId } = await mcp.call("whoami");
      const user = `/artifacts/users/${userId}`;
      onTestFinished(() => rig.api("PUT", user, { enabled: true }));

      await rig.api("PUT", "/artifacts", { accessTokenLifespan: 1 });
      const form = { client_id: READY_MADE, grant_type: "refresh_token", refresh_token: mcp.kept.tokens.refresh_token };
      const tokenUrl = `${rig.keycloak.settings.OIDC_ISSUER}/protocol/openid-connect/token`;
      const brief = await (await fetch(tokenUrl, { method: "POST", body: new URLSearchParams(form) })).json();
      await rig.api("PUT", "/artifacts", { accessTokenLifespan: 300 });
      await expect
        .poll(async () => (await me(brief.access_token)).body.error?.message, { timeout: 30_000 })
        .toContain("has expired");

      mcp.kept.tokens.access_token = brief.access_token;
      expect(await mcp.call("whoami")).toMatchObject({ userId });
      const renewed = mcp.kept.tokens.access_token;
      expect(renewed).not.toBe(brief.access_token);

      await rig.api(method, user + path, body);
      expect((await me(renewed)).status).toBe(200);
      mcp.kept.tokens.access_token = brief.access_token;
      await expect(mcp.call("whoami")).rejects.toThrow(/User disabled|Offline user session not found/);
    });

    test("the 2026 SDK asks for a scope that its token lacks, and keeps the one that it had", async () => {
      const mcp = await rig.mcpAs("member", { clientId: READY_MADE, scope: "artifacts:read" });
      const upload = () => mcp.call("upload_artifact", { name: "note.txt", text: "A note" });
      await expect(upload()).rejects.toThrow(mcp.UnauthorizedError);
      await mcp.authorize("member");
      expect((await upload()).assets).toHaveLength(1);
      expect((await mcp.call("whoami")).scopes).toEqual(expect.arrayContaining(["artifacts:read", "artifacts:write"]));
    });

    test("the 2025 SDK asks only if it has no refresh token", async () => {
      const mcp = await rig.mcpAs("member", { era: "2025", clientId: READY_MADE, scope: "artifacts:read" });
      const upload = () => mcp.call("upload_artifact", { name: "note.txt", text: "A note" });
      await expect(upload()).rejects.toThrow("403 after trying upscoping");
      mcp.kept.tokens.refresh_token = undefined;
      await mcp.connect();
      await expect(upload()).rejects.toThrow(mcp.UnauthorizedError);
      await mcp.authorize("member");
      expect((await upload()).assets).toHaveLength(1);
      expect((await mcp.call("whoami")).scopes).toEqual(["artifacts:read", "artifacts:write"]);
    });

    test("doctor accepts its token", async () => {
      const { kept } = await rig.mcpAs("member", { clientId: READY_MADE });
      const args = [CLI, "--state", rig.instance.stateDir, "doctor", "--token", kept.tokens.access_token];
      const { stdout } = await run(process.execPath, args, { env: cleanEnvironment() });
      expect(stdout).toContain(`it signs in as ${decodeJwt(kept.tokens.access_token).sub}`);
    });

    test("a new signing key works at once, and the old one until it is withdrawn", async () => {
      const mcp = await rig.mcpAs("member", { clientId: READY_MADE });
      const old = mcp.kept.tokens.access_token;
      const { keys } = await rig.api("GET", "/artifacts/keys");
      const oldKey = keys.find(({ kid }) => kid === decodeProtectedHeader(old).kid);
      async function signWithNewKey(priority) {
        const config = { priority: [String(oldKey.providerPriority + priority)] };
        const provider = { providerId: "rsa-generated", providerType: "org.keycloak.keys.KeyProvider" };
        await rig.api("POST", "/artifacts/components", { ...provider, name: `rotated-${priority}`, config });
        mcp.kept.tokens.access_token = "forgotten";
        await mcp.call("whoami");
        expect(decodeProtectedHeader(mcp.kept.tokens.access_token).kid).not.toBe(oldKey.kid);
      }

      await signWithNewKey(1);
      expect((await me(old)).status).toBe(200);
      await rig.api("DELETE", `/artifacts/components/${oldKey.providerId}`);
      // One more key makes the registry read the list again, as ten minutes would.
      await signWithNewKey(2);
      expect((await me(old)).status).toBe(401);
      expect(await rig.consoleAs("member")).toMatchObject({ keys: 200 });
    });

    test("a second start is refused its state folder, and its port", async () => {
      const { stateDir, url } = rig.keycloak;
      expect((await failureOf(["--port", "0", "--state", stateDir])).stderr).toMatch(/^error: .* is in use by/);
      const samePort = ["--port", new URL(url).port, "--state", join(stateDir, "other")];
      expect((await failureOf(samePort)).stderr).toMatch(/^error: .* choose another with --port/);
    });
  });

  describe("as docs/keycloak.md sets it up", () => {
    const blocks = [...readFileSync("docs/keycloak.md", "utf8").matchAll(/```sh\n(.*?)```/gs)].map(([, text]) => text);
    const blockWith = (word) => blocks.find((text) => text.includes(word));

    /** From "Set Root URL" to a tool call and the console. */
    async function finishSteps(admin, realm) {
      await admin.go("Clients", "artifact-registry-console");
      await admin.field("Root URL").fill(rig.instance.url);
      await admin.submit("Save");
      await admin.go("Credentials");
      await expect.poll(() => admin.field("Client Secret").inputValue(), { timeout: 30_000 }).not.toBe("");
      const secret = await admin.field("Client Secret").inputValue();

      const credentials = [{ type: "password", value: rig.keycloak.password }];
      const profile = { email: "lead@example.com", firstName: "Team", lastName: "Lead" };
      await rig.api("POST", `/${realm}/users`, { username: "lead", enabled: true, credentials, ...profile });
      await admin.go("Users", "lead", "Role mapping");
      await admin.assignRealmRole("artifact-admin");

      const settings = blockWith("OIDC_ISSUER")
        .replace(/https:.*/, `${rig.keycloak.url}/realms/${realm}`)
        .replace("the-secret-from-step-3", secret);
      await rig.instance.restart(parseEnv(settings));
      const mcp = await rig.mcpAs("lead", { era: "2025", clientId: READY_MADE });
      expect(await mcp.call("whoami")).toMatchObject({ scopes: USER_SCOPES });
      expect(decodeJwt(mcp.kept.tokens.refresh_token).typ).toBe("Offline");
    }

    async function allowRegistration(admin) {
      await expect(rig.newMcpClient().connect()).rejects.toThrow("Registration rejected");
      await admin.go("Clients", "Client registration", "Trusted Hosts");
      await admin.field("Trusted Hosts").fill("127.0.0.1");
      await admin.submit("Save");
    }

    async function forbidMappers(admin, realm) {
      expect((await registerWithMapper(realm)).status).toBe(201);
      await admin.go("Clients", "Client registration", "Allowed Protocol Mapper Types");
      const chosen = admin.page.getByRole("button", { name: /^close .*mapper/ });
      await chosen.first().waitFor();
      while ((await chosen.count()) > 0) await chosen.first().click();
      await admin.submit("Save");
      expect(await registerWithMapper(realm)).toEqual(MAPPER_REFUSED);
    }

    async function expectRegistration() {
      const mcp = await rig.mcpAs("lead");
      expect((await me(mcp.kept.tokens.access_token)).body.scopes).toEqual(USER_SCOPES);
    }

    test("a realm imported in the admin console", async () => {
      const realm = "imported";
      const admin = await openAdminConsole(rig);
      await admin.go("Manage realms", "Create realm");
      await admin.page.setInputFiles("[type=file]", "keycloak/realm.json");
      await expect.poll(() => admin.field("Realm name").inputValue(), { timeout: 30_000 }).toBe("artifacts");
      await admin.field("Realm name").fill(realm);
      await admin.submit("Create");
      await admin.page.waitForURL(`**/#/${realm}**`);
      const scopes = (await rig.api("GET", `/${realm}/client-scopes`)).map(({ name }) => name);
      expect(scopes).toEqual(expect.arrayContaining(["basic", "profile", "roles", "offline_access"]));

      await finishSteps(admin, realm);
      expect(await rig.consoleAs("lead")).toEqual({ keys: 200, admin: 200 });
      await allowRegistration(admin);
      expect(await registerWithMapper(realm)).toEqual(MAPPER_REFUSED);
      await expectRegistration();
    });

    test("an existing realm, added to with kcadm.sh", async () => {
      const realm = "your-realm";
      await rig.api("POST", "", { realm, enabled: true });
      const { url, stateDir, password } = rig.keycloak;
      const env = {
        ...process.env,
        PATH: join(KEYCLOAK_HOME, "bin") + delimiter + process.env.PATH,
        // kcadm.sh keeps its sign-in in the user's home.
        KC_OPTS: `-Duser.home=${stateDir} -XX:TieredStopAtLevel=1`,
        KC_CLI_PASSWORD: password,
      };
      await run("sh", ["-ec", blockWith("kcadm.sh").replace("https://keycloak.example.com", url)], { env });

      const admin = await openAdminConsole(rig, realm);
      await finishSteps(admin, realm);
      expect(await rig.consoleAs("lead")).toEqual({ keys: 200, admin: 403 });
      await admin.go("Clients", "artifact-registry-console");
      await admin.page.getByRole("tab", { name: "Client scopes" }).click();
      await admin.go("artifact-registry-console-dedicated", "Scope");
      await admin.assignRealmRole("artifact-admin");
      expect(await rig.consoleAs("lead")).toEqual({ keys: 200, admin: 200 });

      await allowRegistration(admin);
      await forbidMappers(admin, realm);
      await expect(rig.newMcpClient().connect()).rejects.toThrow("Allowed Client Scopes");
      await admin.go("Clients", "Client registration", "Allowed Client Scopes");
      for (const name of USER_SCOPES) {
        await admin.go("Menu toggle");
        await admin.page.getByRole("option", { name }).click();
      }
      await admin.submit("Save");
      await expectRegistration();
    });
  });
});
