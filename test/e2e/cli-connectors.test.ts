import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CONNECTOR_SCOPES } from "../../src/contract/scopes.ts";
import { startServer, useCli } from "./cli-support.ts";

const rig = useCli();
const UPSTREAM = "http://127.0.0.1:1/mcp";
const connectors = (...args) => ["admin", "connectors", ...args];
const keyIn = (text) => /ark_[\w-]+/.exec(text)[0];

test("adds, lists, edits and removes a connector, with headers from a variable and from standard input", async () => {
  const args = ["add", "notes", UPSTREAM, "--user", "later", "--env-header", "X-One=ONE", "--header", "-"];
  const added = await rig.run(connectors(...args), { env: { ONE: "secret" }, input: "X-Two: secret\r\n" });
  expect(added).toMatchObject({ code: 0, stderr: expect.stringMatching(/no user has these ids yet.*later/) });
  expect(added.stdout).toContain(`${rig.instance.url}/mcp/notes`);
  expect((await rig.run(connectors())).stdout).toMatch(/^NAME.*\nnotes +\S+ +x-two,x-one +later\n$/);

  const moved = await rig.run(connectors("edit", "notes", "--upstream", "http://127.0.0.1:2/", "--add-user", "*"));
  expect(moved.stderr).toContain("dropped: x-two, x-one");
  expect(await rig.json(connectors("edit", "notes", "--remove-user", "*"))).toMatchObject({ users: ["later"] });
  expect(await rig.json(connectors("remove", "notes"))).toEqual({ name: "notes", deleted: true });
});

test.each([
  [["--env-header", "X-Key=UNSET"], "must be set"],
  [["--header", "Bearer secret"], "Name: value"],
  [["--header", "X-Key: secret\nX-Other: b"], "one line"],
  [["--header", "Host: secret"], "cannot set Host"],
  [["--header", "-"], "holds no header"],
])("refuses %j without quoting a value", async (args, problem) => {
  const error = await rig.failure(connectors("add", "bad", UPSTREAM, "--user", "*", ...args), 1);
  expect(error).toContain(problem);
  expect(error).not.toContain("secret");
});

test("edit --url, meant as the connector's URL, does not send the admin's key there", async () => {
  const server = await startServer((_, response) => response.writeHead(404).end());
  const env = { ARTIFACT_REGISTRY_URL: rig.instance.url, ARTIFACT_REGISTRY_KEY: rig.instance.adminKey };
  for (const url of [["--url", `${server.url}/mcp`], [`--url=${server.url}`]]) {
    const args = connectors("edit", "notes", ...url, "--user", "ada");
    expect(await rig.failure(args, 1, { env, state: null })).toContain("--upstream");
  }
  expect(server.requests).toEqual([]);
  const named = ["--url", rig.instance.url, ...connectors("edit", "unknown", "--user", "ada")];
  expect(await rig.failure(named, 3, { env, state: null })).toContain("no connector of that name");
});

test("connect --connector makes an admin a key that has just the scopes, and checks anyone else's", async () => {
  const user = await rig.clients.newUser({ scopes: CONNECTOR_SCOPES });
  await rig.json(connectors("add", "browser", UPSTREAM, "--user", user.userId));
  const connect = (client, name, ...more) => rig.run(["connect", client, "--connector", name, ...more]);
  expect((await connect("cursor", "browser")).stderr).toContain("--add-user bootstrap-admin");
  expect((await connect("cursor", "browser", "--key", rig.instance.clientKey)).stderr).toContain(
    "lacks connectors:use",
  );
  expect((await connect("cursor", "other", "--key", user.key)).stderr).toContain("yours are: browser");
  expect(JSON.parse((await connect("cursor", "browser", "--key", user.key)).stdout)).toEqual({
    mcpServers: {
      browser: { url: `${rig.instance.url}/mcp/browser`, headers: { Authorization: `Bearer ${user.key}` } },
    },
  });

  await rig.json(connectors("edit", "browser", "--add-user", "bootstrap-admin"));
  const { stdout, stderr } = await connect("codex", "browser");
  expect(stderr).not.toContain("view_artifact");
  expect(stdout).toContain(`[mcp_servers.browser]\nurl = "${rig.instance.url}/mcp/browser?links=text"`);
  expect((await rig.clients.as(keyIn(stdout)).ok("GET", "/v1/me")).scopes).toEqual(CONNECTOR_SCOPES);

  await rig.json(["admin", "users", "export", user.userId, "export"]);
  expect(JSON.parse(readFileSync(join(rig.dir, "export/connectors.json"), "utf8"))).toEqual({
    connectors: [{ name: "browser", address: `${rig.instance.url}/mcp/browser` }],
  });
});

test("a local instance still opens the headers after its signing key is replaced at once", async () => {
  await rig.json(connectors("add", "kept", UPSTREAM, "--user", "*", "--header", "X-Key: secret"));
  await rig.instance.restart({ LINK_SIGNING_KEYS: "the-signing-secret-after-a-leak-in-the-tests" });
  const kept = (await rig.json(connectors())).connectors.find(({ name }) => name === "kept");
  expect([kept.headerNames, kept.undecryptable]).toEqual([["x-key"], undefined]);
});
