import { expect, test, vi } from "vitest";
import { CONNECTOR_SCOPES } from "../../../src/contract/scopes.ts";
import { PROXY_WAITS_MS } from "../../../src/http/proxy/waits.ts";
import { eventsOf, MODERN, rawMcp } from "../../support/raw-mcp.ts";
import { AUDIENCE, TOKEN_SECONDS } from "../../support/realm.ts";
import { ORIGIN, shrinkBounds, skipTime } from "../registry.ts";
import { issuer, newPerson, useIssuer } from "../sign-in/issuer.ts";
import { idIn, liveBody, TOKEN, text, until, useConnector } from "./setup.ts";

// An issuer's access tokens at a connector.

const scope = `openid ${CONNECTOR_SCOPES.join(" ")}`;

function useIssuerAndConnector(answers = {}) {
  useIssuer();
  const askIssuer = vi.mocked(fetch).getMockImplementation();
  return useConnector({ ...answers, before: (request) => request.url.startsWith(issuer.url) && askIssuer(request) });
}

test("a token's user owns the captures, the server never sees the token, and the next one keeps the session", async () => {
  const server = await useIssuerAndConnector();
  // An issuer that knows RFC 8707 adds the resource that the client asked for.
  const person = await newPerson({ scope, aud: [AUDIENCE, ORIGIN + server.path] });
  const mcp = await server.connect(person);
  const id = idIn(await mcp.call("picture"));
  expect((await person.ok("GET", `/v1/artifacts/${id}`)).artifact.ownerId).toBe(person.userId);
  expect(server.last().headers).toMatchObject({ authorization: `Bearer ${TOKEN}`, "x-registry-user": person.userId });
  expect(JSON.stringify(server.requests)).not.toContain(person.token);
  skipTime(TOKEN_SECONDS * 1000);
  expect((await mcp.startCall("echo")).status).toBe(401);
  expect(await mcp.as(await newPerson({ scope, userId: person.userId })).call("echo")).toEqual(text("{}"));
});

test.each([
  ["for another audience", 401, "invalid_token", () => ({ scope, aud: "account" })],
  ["for the connector's URL alone", 401, "invalid_token", (path) => ({ scope, aud: ORIGIN + path })],
  ["with the usual scopes", 403, "insufficient_scope", () => ({})],
  ["with none of the registry's scopes", 403, "insufficient_scope", () => ({ scope: "openid profile" })],
  ["of an admin, without the scope", 403, "insufficient_scope", () => ({ roles: ["artifact-admin"] })],
])("a token %s gets %i, and is told what to ask for", async (_, status, error, claimsFor) => {
  const { path, requests } = await useIssuerAndConnector();
  const response = await rawMcp(await newPerson(claimsFor(path)), { path, version: MODERN }).startCall("echo");
  expect([response.status, requests]).toEqual([status, []]);
  for (const part of [`error="${error}"`, `protected-resource${path}"`, `scope="${CONNECTOR_SCOPES.join(" ")}"`])
    expect(response.headers.get("WWW-Authenticate")).toContain(part);
});

test("once a token has expired, its listening stream ends, and a call that it began is still answered", async () => {
  shrinkBounds(PROXY_WAITS_MS, 1);
  PROXY_WAITS_MS.betweenSignIns = 50;
  const [listening, calling] = [liveBody(), liveBody()];
  const server = await useIssuerAndConnector({
    GET: (_, request) => listening.respond(request),
    slow: (_, request) => calling.respond(request),
  });
  const mcp = await server.connect(await newPerson({ scope }));
  const [news, call] = [await mcp.send("GET"), await mcp.startCall("slow", {}, { id: 7 })].map(eventsOf);
  listening.send({ method: "notifications/tools/list_changed" });
  expect((await news.next()).message.method).toBe("notifications/tools/list_changed");
  skipTime(TOKEN_SECONDS * 1000);
  expect(await news.rest()).toEqual([]);
  await until(() => listening.isCancelled).toBe(true);
  calling.send({ id: 7, result: text("done") });
  expect((await call.next()).message.result).toEqual(text("done"));
});
