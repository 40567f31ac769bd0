import { once } from "node:events";
import { get } from "node:http";
import { json } from "node:stream/consumers";
import { decodeJwt } from "jose";
import { describe, expect, test } from "vitest";
import realm from "../../keycloak/realm.json";
import { PATHS } from "../../src/ui/paths.ts";
import { newAuthProvider, SDKS } from "../support/oauth-client.ts";
import { useOidcInstance } from "../support/oidc-instance.ts";

const { issuer, instance, as, download } = await useOidcInstance();

const USER_SCOPES = ["artifacts:read", "artifacts:write", "images:generate"];
const METADATA = "/.well-known/oauth-protected-resource";

describe.each(Object.entries(SDKS))("the %s SDK's OAuth client", (era, sdk) => {
  test.each(["/mcp", "/mcp/image-gen"])("goes from a 401 at %s to a tool call, and renews its token", async (path) => {
    // Never fetched: the sign-in stops at the redirect.
    const authProvider = newAuthProvider(`${instance.url}/client-callback`);
    const { kept } = authProvider;
    const newTransport = () => new sdk.StreamableHTTPClientTransport(new URL(instance.url + path), { authProvider });
    const newClient = () =>
      new sdk.Client({ name: "test-client", version: "1" }, { versionNegotiation: { mode: "auto" } });
    issuer.requests.length = 0;

    const first = newTransport();
    await expect(newClient().connect(first)).rejects.toThrow(sdk.UnauthorizedError);
    expect(issuer.requests).toContain("POST /realms/test/clients-registrations/openid-connect");
    expect(Object.fromEntries(kept.authorizationUrl.searchParams)).toMatchObject({
      client_id: kept.client.client_id,
      code_challenge_method: "S256",
      resource: instance.url + path,
      scope: expect.stringContaining(USER_SCOPES.join(" ")),
    });

    const { searchParams } = await issuer.signIn(kept.authorizationUrl, "ada");
    await first.finishAuth(searchParams.get("code"), searchParams.get("iss"));
    const client = newClient();
    await client.connect(newTransport());
    const call = async (name, args) => (await client.callTool({ name, arguments: args })).structuredContent;
    expect(await call("whoami")).toMatchObject({ userId: "ada", scopes: USER_SCOPES });
    const { assets } = await call("generate_image", { prompt: `a fox of ${era}`, size: "64x64" });
    expect((await download(assets[0].uri)).status).toBe(200);

    const expired = await issuer.sign({ ...decodeJwt(kept.tokens.access_token), exp: 1 });
    kept.tokens.access_token = expired;
    expect(await call("whoami")).toMatchObject({ userId: "ada" });
    expect(kept.tokens.access_token).not.toBe(expired);
    await client.close();
  });
});

test.each([
  ["localhost", 200],
  ["other.example", 403],
  ["localhost.other.example", 403],
])("a local instance answers the Host %s with %i", async (name, status) => {
  const headers = { Host: `${name}:${instance.port}`, Authorization: `Bearer ${instance.clientKey}` };
  const [response] = await once(get(`${instance.url}/v1/me`, { headers }), "response");
  expect([response.statusCode, (await json(response)).error?.code]).toEqual([
    status,
    status === 403 ? "origin_not_allowed" : undefined,
  ]);
});

describe("the realm file", () => {
  const mapperOf = (holder, type) => holder.protocolMappers.find(({ protocolMapper }) => protocolMapper === type);

  test("has the scopes that the metadata offers, each enough for a self-registered client's token", async () => {
    const { scopes_supported } = await as().ok("GET", METADATA);
    expect(realm.clientScopes.map(({ name }) => name)).toEqual([...scopes_supported, "connectors:use"]);
    for (const scope of realm.clientScopes) {
      expect(scope.attributes["include.in.token.scope"]).toBe("true");
      expect(mapperOf(scope, "oidc-sub-mapper").config["access.token.claim"]).toBe("true");
    }
  });

  test("gives an audience and a role that the registry accepts", async () => {
    for (const holder of [...realm.clientScopes, ...realm.clients]) {
      const aud = mapperOf(holder, "oidc-audience-mapper").config["included.custom.audience"];
      const token = await issuer.tokenFor("ada", { aud, roles: realm.scopeMappings[0].roles });
      expect((await as(token).ok("GET", "/v1/me")).scopes).toContain("admin");
    }
  });

  test("allows the address that the console is sent back to, and holds no credential", () => {
    const consoleClient = realm.clients.find(({ clientId }) => clientId === issuer.settings.OIDC_CLIENT_ID);
    expect(consoleClient.redirectUris).toEqual([PATHS.callback]);
    expect(JSON.stringify(realm)).not.toMatch(/"(secret|credentials|users)"/);
  });
});
