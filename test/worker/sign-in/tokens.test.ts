import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { beforeEach, describe, expect, test } from "vitest";
import { ERAS } from "../../support/clients.ts";
import { MODERN, rawMcp, replyOf } from "../../support/raw-mcp.ts";
import { admin, as, download, newUser, ORIGIN, skipTime, useSettings, workerFetch } from "../registry.ts";
import { issuer, newPerson, useIssuer } from "./issuer.ts";

beforeEach(useIssuer);

const USER_SCOPES = ["artifacts:read", "artifacts:write", "images:generate"];
const IMAGE = { prompt: "a red fox", size: "64x64" };
const METADATA = "/.well-known/oauth-protected-resource";
const DAY = 86_400_000;
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;
const statusOf = async (user) => (await user.call("GET", "/v1/me")).status;

describe.each(ERAS)("with a %s client", (era) => {
  test("a token's sub owns what it makes, and a key for that user is the same owner", async () => {
    const person = await newPerson();
    const byToken = await person.mcp(era);
    const byKey = await (await newUser({ userId: person.userId })).mcp(era);
    const { assets, jobId } = (await byToken.call("generate_image", IMAGE)).structuredContent;

    const { artifact } = (await byKey.call("get_artifact", { id: assets[0].id })).structuredContent;
    expect(artifact.ownerId).toBe(person.userId);
    expect(artifact).not.toHaveProperty("apiKeyId");
    // Jobs live in the Durable Object, so this is the same one.
    expect((await byKey.call("get_job")).structuredContent.jobId).toBe(jobId);
    await byKey.call("generate_image", { ...IMAGE, prompt: "a grey owl" });
    expect((await byToken.call("list_artifacts")).structuredContent.artifacts).toHaveLength(2);
  });

  test.each([[[]], [["artifact-admin"]]])(
    "a second person with the roles %j reaches nothing of the first's",
    async (roles) => {
      const { id, uri } = await (await newPerson()).generate();
      const { call } = await (await newPerson({ roles })).mcp(era);
      expect((await call("list_artifacts")).structuredContent.artifacts).toEqual([]);
      for (const tool of ["get_artifact", "get_artifact_url", "revoke_links", "revoke_artifact", "delete_artifact"]) {
        expect((await call(tool, { id }))._meta.code).toBe("artifact_not_found");
      }
      expect((await download(uri)).status).toBe(200);
    },
  );
});

test("a session goes on under its user's next token, and under nobody else's", async () => {
  const person = await newPerson();
  const headers = { "Mcp-Session-Id": (await person.mcp("2025")).transport.sessionId };
  const ping = async (user) =>
    (await user.call("POST", "/mcp", { jsonrpc: "2.0", id: 1, method: "ping" }, headers)).status;
  expect(await ping(await newPerson({ userId: person.userId, exp: inSeconds(900) }))).toBe(200);
  expect(await ping(await newPerson({ userId: person.userId, exp: inSeconds(-1) }))).toBe(401);
  expect(await ping(await newPerson())).toBe(404);
});

describe("a token is refused, with the cause,", () => {
  const changed = (claims) => () => issuer.tokenFor("ada", claims);
  const remade = (make) => async () => {
    const token = await issuer.tokenFor("ada");
    return make(decodeJwt(token), decodeProtectedHeader(token), token);
  };
  const signed = (claims, header, key) => new SignJWT(claims).setProtectedHeader(header).sign(key);
  const encoded = (json) => Buffer.from(JSON.stringify(json)).toString("base64url");

  test.each([
    ["expired", changed({ exp: inSeconds(-600) }), "expired"],
    ["only just expired", changed({ exp: inSeconds(-1) }), "expired"],
    ["without an expiry", changed({ exp: undefined }), "exp"],
    ["not yet valid", changed({ nbf: inSeconds(3600) }), "nbf"],
    [
      "for another audience",
      changed({ aud: "account", azp: "artifact-registry" }),
      "aud must include artifact-registry",
    ],
    ["without an audience", changed({ aud: undefined }), "aud"],
    ["from another realm", changed({ iss: `${issuer.url}2` }), "iss"],
    ["with a number for an issuer", changed({ iss: 7 }), "iss"],
    ["an ID token", changed({ typ: "ID" }), "typ"],
    ["an ID token without typ", changed({ typ: undefined, at_hash: "x" }), "ID token"],
    ["a refresh token", changed({ typ: "Refresh" }), "typ"],
    ["bound to a DPoP key", changed({ typ: "DPoP" }), "typ"],
    ...[undefined, "", 7, "system", "a\ud800", "a\0b", "a".repeat(256)].map((sub, index) => [
      `with unusable sub number ${index}`,
      changed({ sub }),
      "sub",
    ]),
    ["unsigned", remade((claims) => new UnsecuredJWT(claims).encode()), "signature"],
    [
      "signed with a shared secret",
      remade((claims, { kid }) => signed(claims, { alg: "HS256", kid }, new Uint8Array(32))),
      "signature",
    ],
    [
      "signed by another key under the issuer's key id",
      remade(async (claims, header) => signed(claims, header, (await generateKeyPair("RS256")).privateKey)),
      "signed by the issuer",
    ],
    [
      "altered",
      remade((claims, _, token) => token.replace(/\..+\./, `.${encoded({ ...claims, sub: "bo" })}.`)),
      "signed by the issuer",
    ],
    ["under an unknown key id", remade((claims) => issuer.sign(claims, { kid: "unknown" })), "signed by the issuer"],
    ["cut short", remade((_, __, token) => token.slice(0, 200)), "not a JWT"],
    ["no JWT", () => "a.b.c", "not a JWT"],
  ])("if it is %s", async (_, make, cause) => {
    const user = as(await make());
    for (const { status, headers, body } of [await user.call("GET", "/v1/me"), await user.call("POST", "/mcp", {})]) {
      expect([status, body.error]).toEqual([401, { code: "unauthorized", message: expect.stringContaining(cause) }]);
      expect(headers.get("WWW-Authenticate")).toMatch(/error="invalid_token", resource_metadata="/);
    }
  });
});

test.each([
  [{ scope: "openid artifacts:read" }, ["artifacts:read"]],
  [{ scope: ["artifacts:read"] }, ["artifacts:read"]],
  [{ scope: undefined, scp: "images:generate" }, ["images:generate"]],
  [{ scope: "openid profile" }, USER_SCOPES],
  [{ scope: "connectors:use artifacts:read" }, ["artifacts:read", "connectors:use"]],
  [{ scope: undefined, typ: undefined, aud: "artifact-registry" }, USER_SCOPES],
  [{ realm_access: undefined, resource_access: undefined }, USER_SCOPES],
  [{ realm_access: { roles: "artifact-admin" }, resource_access: [] }, USER_SCOPES],
  [{ scope: "admin artifact-admin artifacts:read" }, ["artifacts:read"]],
  [{ roles: ["admin"], resource_access: { other: { roles: ["artifact-admin"] } } }, USER_SCOPES],
  [{ roles: ["artifact-admin"] }, [...USER_SCOPES, "admin"]],
  [{ clientRoles: ["artifact-admin"], scope: "artifacts:read" }, ["artifacts:read", "admin"]],
])("a token with %j has the scopes %j", async (claims, scopes) => {
  const person = await newPerson(claims);
  expect((await person.ok("GET", "/v1/me")).scopes).toEqual(scopes);
  expect((await person.call("GET", "/v1/admin/keys")).status).toBe(scopes.includes("admin") ? 200 : 403);
  expect((await person.call("GET", "/v1/artifacts")).status).toBe(scopes.includes("artifacts:read") ? 200 : 403);
});

describe("OIDC_ROLES_CLAIM", () => {
  const ROLE = "artifact-admin";

  test.each([
    [undefined, { roles: [ROLE] }, false],
    ["roles", { roles: ["reader", ROLE] }, true],
    ["roles", { roles: ROLE }, true],
    ["app.access.roles", { app: { access: { roles: [ROLE] } } }, true],
    ["https://example.com/roles", { "https://example.com/roles": [ROLE] }, true],
    ["resource_access.my.app.roles", { resource_access: { "my.app": { roles: [ROLE] } } }, true],
    ["roles", { realm_access: { roles: [ROLE] } }, false],
    ["roles", { roles: `not ${ROLE}` }, false],
    ["roles", { roles: { [ROLE]: false } }, false],
    ["app.roles", { app: null, roles: [ROLE] }, false],
  ])("%s, with %j: admin is %s", async (OIDC_ROLES_CLAIM, claims, isAdmin) => {
    useSettings({ OIDC_ROLES_CLAIM });
    const person = as(await issuer.sign({ ...decodeJwt(await issuer.tokenFor("ada")), ...claims }));
    expect((await person.call("GET", "/v1/admin/keys")).status).toBe(isAdmin ? 200 : 403);
  });

  test.each(["scope", "scp"])("can't be %s, which a client chooses", async (OIDC_ROLES_CLAIM) => {
    useSettings({ OIDC_ROLES_CLAIM });
    const { status, body } = await as().call("GET", "/readyz");
    expect([status, JSON.stringify(body)]).toEqual([503, expect.stringContaining("OIDC_ROLES_CLAIM")]);
  });
});

describe.each(["2025-11-25", MODERN])("a tool call that lacks a scope, in protocol %s,", (version) => {
  const UPLOAD = { name: "a.txt", text: "a" };
  const upload = (user) => rawMcp(user, { version }).startCall("upload_artifact", UPLOAD);
  const challengeFor = (scope) =>
    `Bearer realm="artifact-registry", error="insufficient_scope", resource_metadata="${ORIGIN}${METADATA}/mcp", scope="${scope}"`;

  test("is an error result by default, and always for an API key", async () => {
    const byToken = await replyOf(upload(await newPerson({ scope: "artifacts:read" })));
    useSettings({ OIDC_SCOPE_CHALLENGE: "true" });
    const byKey = await replyOf(upload(await newUser({ scopes: ["artifacts:read"] })));
    for (const { result } of [byToken, byKey]) expect(result._meta.code).toBe("insufficient_scope");
  });

  test("is challenged under OIDC_SCOPE_CHALLENGE, for the scopes that it has and the one that it lacks", async () => {
    useSettings({ OIDC_SCOPE_CHALLENGE: "true" });
    const reader = await newPerson({ scope: "artifacts:read", roles: ["artifact-admin"] });
    const refused = await upload(reader);
    expect([refused.status, (await refused.json()).error.code]).toEqual([403, "insufficient_scope"]);
    expect(refused.headers.get("WWW-Authenticate")).toBe(challengeFor("artifacts:read artifacts:write"));
    expect((await reader.ok("GET", "/v1/artifacts")).artifacts).toEqual([]);

    const other = await replyOf(rawMcp(reader, { version }).startCall("get_artifact", { id: "nonsense" }));
    expect(other.result.isError).toBe(true);
    const writer = await newPerson({ userId: reader.userId, scope: "artifacts:read artifacts:write" });
    expect((await replyOf(upload(writer))).result.structuredContent.assets).toHaveLength(1);
  });

  test("is challenged too when only an argument needs the scope", async () => {
    useSettings({ OIDC_SCOPE_CHALLENGE: "true" });
    const painter = await newPerson({ scope: "images:generate" });
    const inputIds = [(await painter.generate()).id];
    const refused = await rawMcp(painter, { version }).startCall("generate_image", { ...IMAGE, inputIds });
    expect(refused.headers.get("WWW-Authenticate")).toBe(challengeFor("artifacts:read images:generate"));
  });
});

test("a batch is never challenged, since some of its calls have acted", async () => {
  useSettings({ OIDC_SCOPE_CHALLENGE: "true" });
  const calls = [{ name: "upload_artifact", arguments: { name: "a.txt", text: "a" } }, { name: "list_artifacts" }];
  const batch = calls.map((params, id) => ({ jsonrpc: "2.0", id, method: "tools/call", params }));
  const replies = await (await newPerson({ scope: "artifacts:write" })).ok("POST", "/mcp", batch);
  expect(replies.map(({ result }) => result._meta?.code)).toEqual([undefined, "insufficient_scope"]);
});

test("admins see a person's current name, and suspension stops their valid token", async () => {
  const { userId } = await newPerson();
  const named = (name) => newPerson({ userId, preferred_username: name });
  for (const name of ["ada", "ada.renamed", undefined]) await statusOf(await named(name));
  const { users } = await admin.ok("GET", "/v1/admin/users?limit=100");
  expect(users.find(({ id }) => id === userId).name).toBe("ada.renamed");
  await admin.ok("POST", `/v1/admin/users/${userId}/suspend`);
  expect((await (await named("ada")).call("GET", "/v1/me")).body.error.code).toBe("user_suspended");
});

test("a link needs no access token, holds none, and is not replaced by one", async () => {
  const person = await newPerson({ roles: ["artifact-admin"] });
  const result = await (await person.mcp()).call("generate_image", IMAGE);
  const [{ uri, id }] = result.structuredContent.assets;
  for (const part of person.token.split(".")) expect(JSON.stringify(result)).not.toContain(part.slice(0, 24));
  expect((await download(uri)).status).toBe(200);
  const bare = `${ORIGIN}/artifacts/${id}`;
  expect((await download(bare, { headers: { Authorization: `Bearer ${person.token}` } })).code).toBe(
    "artifact_forbidden",
  );
  expect((await download(`${bare}?token=${person.token}`)).code).toBe("artifact_forbidden");
});

describe("a person's own keys", () => {
  test("have their scopes but never admin, last 90 days, and make no keys", async () => {
    const person = await newPerson({ scope: "artifacts:read", roles: ["artifact-admin"] });
    const { status, body } = await person.call("POST", "/v1/keys", { name: "nightly job" });
    expect([status, body.userId, body.scopes]).toEqual([201, person.userId, ["artifacts:read"]]);
    expect((Date.parse(body.expiresAt) - Date.now()) / DAY).toBeCloseTo(90, 1);
    expect(await as(body.key).ok("GET", "/v1/me")).toMatchObject({ userId: person.userId, scopes: ["artifacts:read"] });
    expect((await as(body.key).call("POST", "/v1/keys", { name: "another" })).status).toBe(403);

    for (const [asked, refusal] of [
      [{ scopes: ["admin"] }, 403],
      [{ scopes: ["artifacts:write"] }, 403],
      [{ expiresAt: new Date(Date.now() + 91 * DAY) }, 400],
      [{ userId: "someone-else" }, 400],
    ]) {
      expect((await person.call("POST", "/v1/keys", { name: "wider", ...asked })).status).toBe(refusal);
    }
    expect((await person.ok("GET", "/v1/keys")).keys).toMatchObject([{ id: body.id }]);
  });

  test("are listed and revoked by them alone", async () => {
    const [person, other] = [await newPerson(), await newPerson()];
    const { id, key } = await person.ok("POST", "/v1/keys", { name: "laptop" });
    expect((await other.ok("GET", "/v1/keys")).keys).toEqual([]);
    expect((await other.call("DELETE", `/v1/keys/${id}`)).status).toBe(404);
    expect(await statusOf(as(key))).toBe(200);
    await person.ok("DELETE", `/v1/keys/${id}`);
    expect(await statusOf(as(key))).toBe(401);
  });
});

test.each([
  ["/mcp", "/mcp"],
  ["/mcp/", "/mcp"],
  ["/mcp/image-gen", "/mcp/image-gen"],
  ["/v1/me", ""],
])("the 401 at %s names metadata that any page may read, with the issuer's exact name", async (path, resource) => {
  const { status, headers } = await as().call("GET", path);
  const metadataUrl = ORIGIN + METADATA + resource;
  expect([status, headers.get("WWW-Authenticate")]).toEqual([
    401,
    `Bearer realm="artifact-registry", resource_metadata="${metadataUrl}", scope="${USER_SCOPES.join(" ")}"`,
  ]);
  const response = await workerFetch(metadataUrl, { headers: { Origin: "https://app.example" } });
  expect(response.headers.get("Access-Control-Allow-Origin")).toBe("*");
  expect(await response.json()).toMatchObject({
    resource: ORIGIN + resource,
    authorization_servers: [issuer.url],
    scopes_supported: USER_SCOPES,
    bearer_methods_supported: ["header"],
  });
});

test("a client that looks for the issuer's metadata on our origin finds its endpoints", async () => {
  expect(await as().ok("GET", "/.well-known/oauth-authorization-server")).toMatchObject({
    issuer: issuer.url,
    token_endpoint: `${issuer.url}/protocol/openid-connect/token`,
  });
});

test("a rotated key is picked up at its first use", async () => {
  const first = await newPerson();
  expect(await statusOf(first)).toBe(200);
  await issuer.rotateKey();
  skipTime(1000);
  expect([await statusOf(await newPerson()), await statusOf(first)]).toEqual([200, 200]);
});
