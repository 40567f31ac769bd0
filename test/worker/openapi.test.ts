import { beforeAll, expect, test } from "vitest";
import * as z from "zod";
import { webConsole } from "../../src/console/app.ts";
import { ERRORS } from "../../src/contract/errors.ts";
import { MAX_JSON_BYTES } from "../../src/contract/limits.ts";
import { SCOPES } from "../../src/contract/scopes.ts";
import { createApp } from "../../src/http/app.ts";
import { admin, as, newUser } from "./registry.ts";

const document = {};
const operations = new Map();

beforeAll(async () => {
  Object.assign(document, await as().ok("GET", "/openapi.json"));
  for (const [path, item] of Object.entries(document.paths)) {
    for (const [method, operation] of Object.entries(item))
      operations.set(`${method.toUpperCase()} ${path}`, operation);
  }
});

/** Published objects are open. Closed, they also catch a field that the document leaves out. */
function closed(schema) {
  if (Array.isArray(schema)) return schema.map(closed);
  if (typeof schema !== "object" || schema === null) return schema;
  if (schema.$ref) return closed(document.components.schemas[schema.$ref.split("/").at(-1)]);
  const copy = Object.fromEntries(Object.entries(schema).map(([name, value]) => [name, closed(value)]));
  return schema.type === "object" ? { additionalProperties: false, ...copy } : copy;
}

const problemsIn = (body, { content }) =>
  z.fromJSONSchema(closed(content["application/json"].schema)).safeParse(body).error?.issues;

test("describes the router's routes, and no others", () => {
  const routed = [...createApp().routes, ...webConsole.routes]
    .filter(
      ({ method, path }) => !["ALL", "OPTIONS"].includes(method) && !/^\/(console|robots\.txt|favicon|$)/.test(path),
    )
    .map(({ method, path }) => `${method} ${path.replace(/:(\w+)/g, "{$1}")}`);
  const described = [...operations.keys()].map((address) => address.replace(/^HEAD/, "GET"));
  expect(routed.length).toBeGreaterThan(40);
  expect(new Set(described)).toEqual(new Set(routed));
});

test("gives every operation an id of its own, its path parameter, and the errors", () => {
  expect(document.openapi).toMatch(/^3\.1\./);
  expect(new Set([...operations.values()].map(({ operationId }) => operationId)).size).toBe(operations.size);
  for (const [address, { parameters, responses }] of operations) {
    const inPath = parameters.filter((parameter) => parameter.in === "path");
    expect(inPath, address).toMatchObject(address.includes("{id}") ? [{ name: "id", required: true }] : []);
    expect(responses.default).toEqual({ $ref: "#/components/responses/Error" });
  }
  const schema = closed(document.components.responses.Error.content["application/json"].schema);
  expect(schema.properties.error.properties.code.enum).toEqual(Object.keys(ERRORS));
});

test("names the credential and the scope that each route under /v1 really needs", async () => {
  const [lacking, scoped] = [{}, []];
  for (const scope of SCOPES) lacking[scope] = await newUser({ scopes: SCOPES.filter((other) => other !== scope) });
  for (const [address, { security }] of operations) {
    const [method, path] = address.replace("{id}", "art_0").split(" ");
    if (!path.startsWith("/v1/")) continue;
    expect((await as().call(method, path)).status, address).toBe(401);
    const [scope] = security[0].bearer;
    if (scope) scoped.push({ address, method, path, scope });
  }
  expect(scoped.length).toBeGreaterThan(40);
  for (const { address, method, path, scope } of scoped) {
    expect((await lacking[scope].call(method, path)).body.error.message, address).toContain(`scope ${scope}`);
  }
});

test("real requests and replies of every route under /v1 match the published schemas", async () => {
  const user = await newUser();
  const tried = new Set();

  async function call(caller, address, { id, query = "", json, body } = {}) {
    const [method, path] = address.replace("{id}", id).split(" ");
    const { responses, requestBody } = operations.get(address);
    expect(json && problemsIn(json, requestBody), address).toBeUndefined();
    const response = await caller.raw(path + query, { method, body: body ?? (json && JSON.stringify(json)) });
    const reply = await response.json();
    expect(Object.keys(responses), `${address}: ${JSON.stringify(reply)}`).toContain(String(response.status));
    expect(response.ok, `${address}: ${JSON.stringify(reply)}`).toBe(true);
    expect(problemsIn(reply, responses[response.status]), address).toBeUndefined();
    tried.add(address);
    return reply;
  }

  for (const path of ["/healthz", "/readyz", "/openapi.json"]) await call(as(), `GET ${path}`);
  await call(user, "GET /v1/me");
  const order = { prompt: "a fox", size: "64x64", tags: ["a"], idempotencyKey: "once" };
  const { jobId, assets } = await call(user, "POST /v1/images", { json: order });
  await call(user, "POST /v1/images", { json: order });
  await call(user, "GET /v1/jobs/{id}", { id: jobId });
  await call(user, "POST /v1/jobs/{id}/cancel", { id: jobId });

  const [other] = (await call(user, "POST /v1/artifacts", { query: "?name=a.txt", body: "hello" })).assets;
  const [draft] = (await call(user, "POST /v1/artifacts", { query: "?name=c.txt", body: "draft" })).assets;
  await call(user, "POST /v1/artifacts/{id}/edits", { id: draft.id, json: { edits: [{ old: "d", new: "c" }] } });
  const upload = await call(user, "POST /v1/uploads", { json: { name: "b.txt" } });
  const signed = { id: upload.id, query: new URL(upload.uploadUrl).search };
  await call(as(), "GET /uploads/{id}", signed);
  await call(as(), "PUT /uploads/{id}", { ...signed, body: "hello" });

  const [{ id, uri, linkId }] = assets;
  await call(user, "PATCH /v1/artifacts/{id}", { id, json: { description: "red", retainDays: 2 } });
  await call(user, "POST /v1/artifacts/{id}/links", { id, json: { ttlSeconds: 60 } });
  await call(user, "POST /v1/links", { json: { ids: [id, "art_0"] } });
  await call(user, "POST /v1/links", { json: { ids: [id], zip: true } });
  await call(user, "POST /v1/artifacts/{id}/shares", { id, json: { add: ["bootstrap-admin"] } });
  await call(user, "POST /v1/folders/shares", { json: { inFolder: "a", add: ["bootstrap-admin"] } });
  const ids = [(await user.generate()).id, "art_0"];
  await call(user, "POST /v1/batch/update", { json: { ids, folder: "a" } });
  await call(user, "POST /v1/batch/share", { json: { ids, add: ["bootstrap-admin"] } });
  for (const action of ["revoke-links", "trash", "restore"])
    await call(user, `POST /v1/batch/${action}`, { json: { ids } });
  await call(user, "POST /v1/artifacts/{id}/trash", { id });
  await call(user, "POST /v1/artifacts/{id}/restore", { id });
  await call(user, "GET /v1/artifacts/{id}/view", { id });
  for (const [caller, base] of [
    [user, "/v1"],
    [admin, "/v1/admin"],
  ]) {
    await call(caller, `GET ${base}/artifacts`, { query: "?limit=1" });
    await call(caller, `DELETE ${base}/links/{id}`, { id: linkId });
    await call(caller, `DELETE ${base}/artifacts/{id}/links`, { id });
    await call(caller, `POST ${base}/artifacts/{id}/revoke`, { id, json: { reason: "test" } });
    await call(caller, `GET ${base}/artifacts/{id}`, { id });
    await call(caller, `GET ${base}/artifacts/{id}/versions`, { id });
    await call(caller, `DELETE ${base}/artifacts/{id}`, { id: caller === user ? other.id : upload.id });
    await call(caller, `GET ${base}/keys`);
  }
  await call(admin, "POST /v1/admin/artifacts/{id}/restore", { id });
  await call(admin, "POST /v1/admin/trace", { json: { url: uri } });
  await call(admin, "POST /v1/admin/trace", { json: { key: user.key } });
  await call(admin, "POST /v1/admin/revocations", { json: { target: "links", all: true, reason: "x", dryRun: true } });
  const made = await call(admin, "POST /v1/admin/keys", { json: { userId: user.userId, name: "second" } });
  await call(admin, "GET /v1/admin/key-makers");
  const connector = { name: "notes", url: "https://notes.example/mcp", headers: { "X-Key": "a" }, users: ["*"] };
  await call(admin, "POST /v1/admin/connectors", { json: connector });
  await call(admin, "PATCH /v1/admin/connectors/{id}", { id: "notes", json: { headers: null, addUsers: ["new"] } });
  await call(admin, "GET /v1/admin/connectors");
  for (const method of ["GET", "DELETE"]) await call(admin, `${method} /v1/admin/connectors/{id}`, { id: "notes" });
  await call(admin, "DELETE /v1/admin/keys/{id}", { id: made.id });
  await call(user, "DELETE /v1/keys/{id}", { id: user.keyId });
  await call(admin, "PATCH /v1/admin/users/{id}", { id: user.userId, json: { quotaBytes: 5, linksPerDay: null } });
  await call(admin, "POST /v1/admin/users/{id}/suspend", { id: user.userId, json: { reason: "test" } });
  await call(admin, "GET /v1/admin/users/{id}", { id: user.userId });
  await call(admin, "POST /v1/admin/users/{id}/resume", { id: user.userId });
  await call(admin, "GET /v1/admin/users");
  await call(admin, "GET /v1/admin/usage");
  const heir = (await newUser()).userId;
  await call(admin, "POST /v1/admin/users/{id}/transfer", { id: user.userId, json: { to: heir, reason: "left" } });
  await call(admin, "POST /v1/admin/users/{id}/erase", { id: heir, json: { reason: "left" } });
  await call(admin, "GET /v1/admin/audit", { query: "?limit=100" });
  await call(admin, "POST /v1/admin/evidence/seal");
  await call(admin, "POST /v1/admin/evidence/fetch-counts", { json: { ids: [linkId] } });
  for (const path of ["feed", "evidence", "evidence/segments"]) await call(admin, `GET /v1/admin/${path}`);
  await call(admin, "POST /v1/admin/sweep");

  // The first needs an issuer, and has the schema of the admin's route. The others answer in bytes.
  const untried = [...operations.keys()].filter((address) => address.includes(" /v1/") && !tried.has(address));
  expect(untried.filter((address) => !/\/(content|segments\/\{id\})$/.test(address))).toEqual(["POST /v1/keys"]);
  expect(operations.get("POST /v1/keys").responses[201]).toEqual(operations.get("POST /v1/admin/keys").responses[201]);
});

test("refusals match the published error, and a reply of another shape does not", async () => {
  const { Error: published } = document.components.responses;
  for (const path of ["/v1/me", "/artifacts/art_0", "/nowhere"]) {
    expect(problemsIn((await as().call("GET", path)).body, published), path).toBeUndefined();
  }
  expect(problemsIn({ error: { code: "unauthorized", message: "", more: 1 } }, published)).toHaveLength(1);
});

test("names its records, and refers to them wherever they are answered", () => {
  const reply = (address) => operations.get(address).responses[200].content["application/json"].schema;
  const named = (name) => ({ $ref: `#/components/schemas/${name}` });
  expect(reply("GET /v1/artifacts/{id}").properties).toMatchObject({
    artifact: named("Artifact"),
    links: { items: named("Link") },
  });
  expect(reply("GET /v1/jobs/{id}")).toEqual(named("Job"));
  expect(reply("POST /v1/admin/trace").properties.key).toEqual({ ...named("ApiKey"), description: expect.any(String) });
  expect(document.components.schemas.Artifact.required).toContain("ownerId");
  const used = JSON.stringify(document).match(/(?<=#\/components\/schemas\/)\w+/g);
  expect(new Set(used)).toEqual(new Set(Object.keys(document.components.schemas)));
});

// The converse, that every error which any test meets is listed, is checked by listed-errors.ts.
test("each route under /v1 really answers the errors that it lists for a caller, an id or a body", async () => {
  const [user, suspended, limited] = await Promise.all([1, 2, 3].map(() => newUser({ scopes: SCOPES })));
  await admin.ok("POST", `/v1/admin/users/${suspended.userId}/suspend`);
  await admin.ok("PATCH", `/v1/admin/users/${limited.userId}`, { callsPerMinute: 1 });
  const held = await user.generate();
  await admin.ok("POST", `/v1/admin/artifacts/${held.id}/revoke`);
  const causes = {
    unauthorized: { caller: as() },
    user_suspended: { caller: suspended },
    rate_limited: { caller: limited, before: () => limited.call("GET", "/v1/me") },
    origin_not_allowed: { headers: { Origin: "https://other.example" } },
    invalid_argument: { query: "?unknown=1" },
    payload_too_large: { body: new Blob([new Uint8Array(MAX_JSON_BYTES + 1)]), unless: "POST /v1/artifacts" },
    artifact_not_found: { id: "art_0" },
    not_found: { id: "none" },
    job_not_found: { id: "job_0" },
    artifact_revoked: { id: held.id, unless: "GET /v1/jobs/{id}" },
  };
  const wrong = [];
  let tried = 0;
  for (const [address, { responses, requestBody }] of operations) {
    const { required = [], properties } = requestBody?.content["application/json"]?.schema ?? {};
    const args = Object.fromEntries(required.map((name) => [name, properties[name].enum?.[0] ?? "x"]));
    if ("edits" in args) args.edits = [{ old: "a", new: "b" }];
    // A change must name something to change.
    if (address.startsWith("PATCH /v1/")) args[Object.keys(properties)[0]] = "1";
    for (const [status, { "x-error-codes": codes = [] }] of Object.entries(responses)) {
      for (const code of address.includes(" /v1/") && !/^41[26]$/.test(status) ? codes : []) {
        const { caller = user, id, query = "", body, headers, before, unless } = causes[code] ?? { unless: address };
        if (unless === address || (id && !address.includes("{id}"))) continue;
        // The first only for the other user of a share, the second only with someone to add.
        if (code === "artifact_revoked" && /^GET \/v1\/artifacts\/\{id\}(\/versions)?$|\/shares$/.test(address))
          continue;
        if (code === "artifact_not_found" && address.includes("/jobs/")) continue;
        const [method, path] = address.replace("{id}", id ?? "art_0").split(" ");
        await before?.();
        const sent = method === "GET" ? undefined : (body ?? JSON.stringify(args));
        const response = await caller.raw(path + query, { method, headers, body: sent });
        const answered = `${response.status} ${(await response.json()).error?.code}`;
        if (answered !== `${status} ${code}`) wrong.push(`${address} lists ${code}, but answered ${answered}`);
        tried++;
      }
    }
  }
  expect(wrong).toEqual([]);
  expect(tried).toBeGreaterThan(200);
});
