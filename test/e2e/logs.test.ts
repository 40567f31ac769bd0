import { afterAll, expect, test } from "vitest";
import { useOidcInstance } from "../support/oidc-instance.ts";
import { STAND_IN_KEY } from "../support/provider-stand-in.ts";
import { startProviderStandIn } from "../support/provider-stand-in-server.ts";

const provider = await startProviderStandIn();
afterAll(() => provider.close());
const { instance, as, admin, newUser, newPerson, download } = await useOidcInstance(provider.settings);

test("what a served instance prints is JSON with request ids, and neither it nor the audit log holds a secret", async () => {
  const banner = instance.output().length;
  const prompt = "the unannounced zeppelin";
  const [user, person, misdirected] = [await newUser(), await newPerson(), await newPerson({ aud: "account" })];

  const { call } = await person.mcp();
  const [{ id, uri }] = (await call("generate_image", { prompt })).structuredContent.assets;
  await download(uri, { headers: { "User-Agent": `fetcher of ${uri} for ${user.key} and ${person.token}` } });
  await download(`${uri}x`);
  await call("revoke_links", { id: uri });
  await download(uri);
  provider.next({ error: { status: 500, message: `${STAND_IN_KEY} cannot draw ${prompt}` } });
  await (await user.mcp("2026")).call("generate_image", { prompt });
  await user.call("POST", "/mcp", { jsonrpc: "2.0", id: 1, method: prompt });
  await as(`${user.key}x`).call("GET", `/v1/artifacts?query=${prompt}`);
  await as().call("GET", `/v1/keys/${user.key}`);
  const requestId = (await misdirected.call("GET", "/v1/me")).headers.get("X-Request-Id");

  const entries = () =>
    instance
      .output()
      .slice(banner)
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  await expect
    .poll(() => entries().filter((entry) => entry.requestId === requestId), { timeout: 20_000 })
    .toMatchObject([
      { event: "token.audience", expected: "artifact-registry", received: "account" },
      { event: "request.refused", method: "GET", status: 401, code: "unauthorized" },
    ]);
  expect(entries()).toContainEqual(expect.objectContaining({ event: "job.failed", code: "generation_failed" }));
  for (const entry of entries())
    expect(entry).toMatchObject({ level: expect.any(String), requestId: expect.stringMatching(/^req_/) });

  const audit = () => admin.ok("GET", "/v1/admin/audit?format=ndjson");
  await expect.poll(audit, { timeout: 20_000 }).toContain("fetcher of");
  const written = instance.output().slice(banner) + (await audit());
  expect(written).toContain(id);
  const tokenParts = [person, misdirected].flatMap(({ token }) => token.split(".").map((part) => part.slice(0, 24)));
  for (const secret of ["zeppelin", STAND_IN_KEY, user.key, instance.adminKey, uri.split("token=")[1], ...tokenParts]) {
    expect(written).not.toContain(secret);
  }
});
