import { env } from "cloudflare:workers";
import { describe, expect, test, vi } from "vitest";
import { ERAS } from "../support/clients.ts";
import { upload } from "../support/gallery-files.ts";
import { makePng, toBase64 } from "../support/images.ts";
import { connect as connectRaw, MODERN } from "../support/raw-mcp.ts";
import { download, newUser, ORIGIN, skipTime } from "./registry.ts";

const GALLERY = "ui://artifact-registry/gallery";
const MIB = 1024 * 1024;

/** Over the wire, since an SDK client translates error codes and follows cursors by itself. */
async function connect(user, era) {
  const { ask } = await connectRaw(user, { version: era === "2025" ? "2025-11-25" : MODERN });
  return {
    ask,
    read: async (uri) => (await ask("resources/read", { uri })).result.contents,
    refusal: async (uri) => (await ask("resources/read", { uri })).error,
    list: async (cursor?) => (await ask("resources/list", { cursor })).result,
  };
}

describe.each(ERAS)("resources for a %s client", (era) => {
  const notFound = era === "2025" ? -32002 : -32602;

  test("the list pages through one's own active artifacts, newest first, and names the gallery once", async () => {
    const user = await newUser();
    await upload(await newUser(), "theirs.txt", "x");
    const ids = [];
    for (let index = 0; index < 53; index++) ids.unshift((await upload(user, `${index}.txt`, "x")).id);
    await user.ok("POST", `/v1/artifacts/${ids.pop()}/revoke`);
    const { ask, list } = await connect(user, era);

    const first = await list();
    const second = await list(first.nextCursor);
    const uris = [...first.resources, ...second.resources].map(({ uri }) => uri);
    expect([second.resources.length, second.nextCursor]).toEqual([2, undefined]);
    expect(uris.filter((uri) => uri !== GALLERY)).toEqual(ids.map((id) => `artifact://${id}`));
    expect(uris.filter((uri) => uri === GALLERY)).toHaveLength(1);
    expect(first.resources[0]).toMatchObject({ name: "52.txt", mimeType: "application/json" });
    expect((await ask("resources/list", { cursor: "nonsense" })).error.message).toMatch(/^invalid_argument: cursor/);
  });

  test("the template's address gives the record and a fresh link", async () => {
    const user = await newUser();
    const asset = await user.generate({ prompt: "a heron" });
    const { client } = await user.mcp(era);
    const { resourceTemplates } = await client.listResourceTemplates();
    const uri = resourceTemplates[0].uriTemplate.replace("{id}", asset.id);

    const [content] = (await client.readResource({ uri })).contents;
    const record = JSON.parse(content.text);
    expect(content).toMatchObject({ uri: `artifact://${asset.id}`, mimeType: "application/json" });
    expect(record).toMatchObject({ id: asset.id, prompt: "a heron", status: "active" });
    expect(record).not.toHaveProperty("key");
    expect(record.linkId).not.toBe(asset.linkId);
    expect((await download(record.uri)).bytes).toHaveLength(asset.size);
  });

  test("what is unknown, deleted or someone else's is not found, with this era's code", async () => {
    const user = await newUser();
    const theirs = await (await newUser()).generate();
    const deleted = await user.generate();
    await user.ok("DELETE", `/v1/artifacts/${deleted.id}`);
    const { refusal } = await connect(user, era);
    for (const uri of [`artifact://${theirs.id}`, `artifact://${deleted.id}`, "artifact://art_none", deleted.uri]) {
      expect(await refusal(uri)).toMatchObject({ code: notFound, data: { uri } });
      expect((await refusal(uri)).message).toMatch(/^artifact_not_found: /);
    }
    for (const uri of ["file:///notes.txt", "ui://artifact-registry/other"]) {
      expect(await refusal(uri)).toMatchObject({ code: notFound, data: { uri } });
    }
  });

  test("a download URL gives the bytes under the same URI, and counts as a fetch", async () => {
    const user = await newUser();
    const bytes = makePng({ bytes: 5000 });
    const { id, uri } = await upload(user, "a.png", bytes);
    const { read } = await connect(user, era);
    const asked = `${uri}&download=1`;
    expect(await read(asked)).toEqual([{ uri: asked, mimeType: "image/png", blob: toBase64(bytes) }]);
    const fetches = async () => (await user.ok("GET", `/v1/artifacts/${id}`)).links.map((link) => link.fetchCount);
    await expect.poll(fetches, { timeout: 30_000 }).toEqual([1]);
  });

  test("a download URL is held to its link's checks, even for the owner, before the bucket is read", async () => {
    const user = await newUser();
    const [live, other, revoked] = [await user.generate(), await user.generate(), await user.generate()];
    await user.ok("DELETE", `/v1/links/${revoked.linkId}`);
    const { refusal } = await connect(user, era);
    const bucketRead = vi.spyOn(Object.getPrototypeOf(env.IMAGE_ARTIFACTS), "get");
    const codeOf = async (uri) => (await refusal(uri)).data.code;

    expect(await codeOf(live.uri.split("?")[0])).toBe("artifact_forbidden");
    expect(await codeOf(live.uri.replace(live.id, other.id))).toBe("artifact_forbidden");
    expect(await codeOf(revoked.uri)).toBe("artifact_revoked");
    skipTime(1801_000);
    expect(await refusal(live.uri)).toMatchObject({ code: -32602, data: { code: "artifact_url_expired" } });
    expect(bucketRead).not.toHaveBeenCalled();
  });

  test("the gallery is one page that declares the links' origin, and needs no scope to read", async () => {
    const user = await newUser({ scopes: ["images:generate"] });
    const { client } = await user.mcp(era);
    const { read, list, refusal } = await connect(user, era);
    const { tools } = await client.listTools();
    const bucketRead = vi.spyOn(Object.getPrototypeOf(env.IMAGE_ARTIFACTS), "get");

    const [page] = await read(tools.find(({ name }) => name === "show_artifacts")._meta.ui.resourceUri);
    expect(page).toMatchObject({ uri: GALLERY, mimeType: "text/html;profile=mcp-app" });
    expect(page._meta.ui.csp).toEqual({ resourceDomains: [ORIGIN] });
    expect(page.text).toContain("ui/initialize");
    expect(bucketRead).not.toHaveBeenCalled();

    const asset = await user.generate();
    expect((await list()).resources.map(({ uri }) => uri)).toEqual([GALLERY]);
    expect((await refusal(`artifact://${asset.id}`)).data.code).toBe("insufficient_scope");
    expect((await refusal(asset.uri)).data.code).toBe("insufficient_scope");
  });
});

test("8 MiB can be read, time after time, and one byte more is refused with the limit", async () => {
  const user = await newUser();
  const largest = await upload(user, "largest.png", makePng({ bytes: 8 * MIB }));
  const tooLarge = await upload(user, "too-large.png", makePng({ bytes: 8 * MIB + 1 }));
  const { read, refusal } = await connect(user, "2025");
  for (let round = 0; round < 2; round++) {
    expect(Uint8Array.fromBase64((await read(largest.uri))[0].blob).length).toBe(8 * MIB);
  }
  expect((await refusal(tooLarge.uri)).message).toMatch(/^payload_too_large: .*8 MiB/);
});
