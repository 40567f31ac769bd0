import { describe, expect, test } from "vitest";
import { connect, MODERN } from "../../support/raw-mcp.ts";
import { query } from "../faults/platform.ts";
import { admin, newUser } from "../registry.ts";

const READ_ONLY = ["list_artifacts", "get_artifact", "view_artifact", "whoami"];
const DESTRUCTIVE = [
  "cancel_job",
  "update_artifact",
  "share_artifact",
  "revoke_links",
  "revoke_artifact",
  "trash_artifact",
  "delete_artifact",
];
const ADDING = ["generate_image", "get_job", "get_artifact_url", "upload_artifact", "create_upload_url"];
const ALL = [...READ_ONLY, ...DESTRUCTIVE, ...ADDING, "show_artifacts", "restore_artifact"];
const UNPORTABLE = ["$schema", "$ref", "$defs", "definitions", "oneOf", "anyOf", "allOf", "not", "format", "const"];

const toolsOf = async (client) => (await client.ask("tools/list")).result.tools;
const namesOf = (tools) => tools.map(({ name }) => name).sort();

function* schemasIn(schema, path) {
  yield [schema, path];
  for (const [name, member] of Object.entries(schema.properties ?? {})) yield* schemasIn(member, `${path}.${name}`);
  if (schema.items) yield* schemasIn(schema.items, `${path}[]`);
}

describe.each(["2025-03-26", "2025-11-25", MODERN])("tools/list for %s", (version) => {
  test("holds every tool at both addresses, and what a model reads of them is within 14,000 bytes", async () => {
    for (const path of ["/mcp", "/mcp/image-gen"]) {
      const bytes = await (await (await connect(admin, { version, path })).request("tools/list")).bytes();
      const { tools } = JSON.parse(new TextDecoder().decode(bytes)).result;
      expect(namesOf(tools)).toEqual(ALL.toSorted());
      const read = tools.map(({ name, description, inputSchema }) => ({ name, description, inputSchema }));
      expect(new TextEncoder().encode(JSON.stringify(read)).length).toBeLessThanOrEqual(14_000);
      // The rest is mostly output schemas, which only the client reads.
      expect(bytes.length).toBeLessThan(38_000);
    }
  });

  test("has only schemas that every client takes", async () => {
    for (const { name, title, description, inputSchema, outputSchema } of await toolsOf(
      await connect(admin, { version }),
    )) {
      expect(name).toMatch(/^[a-z_]{1,30}$/);
      expect(Boolean(title && description), name).toBe(true);
      expect(outputSchema === undefined, name).toBe(name === "view_artifact");
      for (const root of [inputSchema, outputSchema ?? inputSchema]) {
        expect(root.type, name).toBe("object");
        for (const [schema, path] of schemasIn(root, name)) {
          const unportable = UNPORTABLE.filter((word) => word in schema);
          expect(unportable, path).toEqual([]);
          expect(schema.type, path).toMatch(/^(object|array|string|integer|number|boolean)$/);
          expect(schema.type === "array", path).toBe("items" in schema);
        }
      }
    }
  });
});

test("every tool gives all four hints, and a tool that says it only reads changes nothing", async () => {
  const user = await newUser();
  const client = await connect(user);
  const tools = await toolsOf(client);
  const withHint = (hint) => namesOf(tools.filter(({ annotations }) => annotations[hint]));
  for (const { annotations } of tools)
    expect(Object.values(annotations).map((hint) => typeof hint)).toEqual(Array(4).fill("boolean"));
  expect(withHint("readOnlyHint")).toEqual(READ_ONLY.toSorted());
  expect(withHint("destructiveHint")).toEqual(DESTRUCTIVE.toSorted());
  expect(withHint("idempotentHint")).toEqual([...READ_ONLY, ...DESTRUCTIVE, "restore_artifact"].sort());
  expect(withHint("openWorldHint")).toEqual(["generate_image", "upload_artifact"]);

  const { id } = await user.generate();
  const stored = () => Promise.all(["artifacts", "links"].map((table) => query(`SELECT * FROM ${table}`)));
  const before = await stored();
  for (const name of READ_ONLY) expect((await client.call(name, { id })).isError, name).toBeFalsy();
  expect(await stored()).toEqual(before);
});

test("?tools= offers only those tools, and names one that does not exist", async () => {
  const client = await connect(admin, { path: "/mcp?tools=get_job,%20Generate_Image&tools=whoami" });
  expect(namesOf(await toolsOf(client))).toEqual(["generate_image", "get_job", "whoami"]);
  expect((await client.ask("tools/call", { name: "list_artifacts" })).error.code).toBe(-32602);
  const { status, body } = await admin.call("POST", "/mcp?tools=paint", { jsonrpc: "2.0", id: 1, method: "ping" });
  expect([status, body.error.message]).toEqual([400, expect.stringMatching(/^tools: paint is not a tool/)]);
});
