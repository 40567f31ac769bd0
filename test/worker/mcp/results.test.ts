import { describe, expect, test } from "vitest";
import { ERAS } from "../../support/clients.ts";
import { makePng } from "../../support/images.ts";
import { connect, initializeParams, MODERN, rawMcp } from "../../support/raw-mcp.ts";
import { times } from "../jobs/setup.ts";
import { admin, download, newUser, ORIGIN, skipTime, useProvider } from "../registry.ts";

describe.each(ERAS)("for a %s client", (era) => {
  test("text, link block and structured content each stand alone, with no bytes", async () => {
    const provider = useProvider();
    provider.next({ images: [makePng({ width: 1024, height: 1024, bytes: 1_500_000 })] });
    const { call } = await (await newUser()).mcp(era);
    const result = await call("generate_image", { prompt: "a red fox" });
    const { model, assets } = result.structuredContent;
    const [{ id, uri, expiresAt }] = assets;
    const file = { mimeType: "image/png", size: 1_500_000, uri };
    expect(assets).toMatchObject([{ ...file, name: "generated-image-1.png", kind: "image", width: 1024 }]);
    expect(result.content).toEqual([
      {
        type: "text",
        text: `Generated 1 image with ${model}.\n[generated-image-1](${uri}) ${id} · 1024×1024 PNG · link expires ${expiresAt}; get_artifact_url renews it.`,
      },
      { type: "resource_link", name: "generated-image-1", title: "Generated image 1", ...file },
    ]);
    expect(uri.slice(ORIGIN.length).length).toBeLessThan(120);
  });

  test("?links=text leaves out link blocks, and nothing else", async () => {
    const { call } = await (await newUser()).mcp(era, "/mcp?links=text");
    const made = await call("generate_image", { prompt: "a red fox", size: "64x64" });
    for (const { content, structuredContent } of [
      made,
      await call("get_job"),
      await call("get_artifact_url", { id: made.structuredContent.assets[0].id }),
      await call("upload_artifact", { name: "note.txt", text: "words" }),
    ]) {
      expect(content).toEqual([
        { type: "text", text: expect.stringContaining(`](${structuredContent.assets[0].uri})`) },
      ]);
    }
  });

  test("an error is text that starts with its code", async () => {
    const { call } = await (await newUser()).mcp(era);
    for (const [name, code] of [
      ["get_artifact_url", "artifact_not_found"],
      ["get_job", "job_not_found"],
      ["generate_image", "invalid_argument"],
    ]) {
      const result = await call(name, { id: "art_0" });
      expect(result).toMatchObject({ isError: true, _meta: { code }, content: [{ type: "text" }] });
      expect(result.content[0].text).toMatch(new RegExp(`^${code}: `));
      expect(result.structuredContent).toBeUndefined();
    }
  });

  test("a list is paged, and its text has every row and the cursor", async () => {
    const user = await newUser();
    await user.generate({ n: 3 });
    const { call } = await user.mcp(era);
    const { content, structuredContent } = await call("list_artifacts", { limit: 2 });
    const { artifacts, nextCursor } = structuredContent;
    expect(artifacts).toHaveLength(2);
    for (const fact of [...artifacts.map(({ id }) => id), nextCursor]) expect(content[0].text).toContain(fact);
    expect((await call("list_artifacts", { cursor: nextCursor })).structuredContent.artifacts).toHaveLength(1);
  });

  test("the two prompts are offered, and read their arguments leniently", async () => {
    const user = await newUser();
    const { id, uri } = await user.generate();
    const { client } = await user.mcp(era);
    expect((await client.listPrompts()).prompts.map(({ name }) => name)).toEqual(["make_variations", "review_links"]);
    const textOf = async (name, args?) => (await client.getPrompt({ name, arguments: args })).messages[0].content.text;
    const variations = await textOf("make_variations", { id: `<${uri}>`, count: "2", change: "" });
    expect(variations).toContain(`inputIds ["${id}"] and n 2`);
    expect(variations).not.toContain("token=");
    expect(await textOf("review_links")).toContain("revoke_links");
    await expect(textOf("make_variations")).rejects.toMatchObject({ code: -32602, message: /id: is required/ });
    await expect(textOf("paint")).rejects.toMatchObject({ code: -32602 });
    expect(client.getInstructions()).toMatch(/keep the id.*get_artifact_url/);
    expect(client.getInstructions().length).toBeLessThan(600);
  });
});

describe.each([
  ["2025-11-25", -32002],
  [MODERN, -32602],
])("in %s", (version, notFound) => {
  test.each([
    ["the placeholder", () => undefined],
    ["a provider", useProvider],
  ])("a one-image result of %s is under 1,500 bytes", async (_, prepare) => {
    prepare();
    const client = await connect(await newUser(), { version });
    const headers = { Accept: "application/json" };
    const bytes = await (await client.startCall("generate_image", { prompt: "a red fox" }, { headers })).bytes();
    expect(JSON.parse(new TextDecoder().decode(bytes)).result.structuredContent.assets).toHaveLength(1);
    expect(bytes.length).toBeLessThan(1500);
  });

  test("resources give a record with a fresh link, and a link's bytes under its own checks", async () => {
    const user = await newUser();
    const client = await connect(user, { version });
    const { id, uri, linkId } = await user.generate();
    const read = (address) => client.ask("resources/read", { uri: address });
    const record = JSON.parse((await read(`artifact://${id}`)).result.contents[0].text);
    expect(record).toMatchObject({ id, prompt: "a red fox" });
    const blob = (await download(record.uri)).bytes.toBase64();
    expect((await read(uri)).result.contents).toEqual([{ uri, mimeType: "image/png", blob }]);

    await user.ok("DELETE", `/v1/links/${linkId}`);
    expect((await read(uri)).error.data.code).toBe("artifact_revoked");
    expect((await read(record.uri.split("?")[0])).error.data.code).toBe("artifact_forbidden");
    skipTime(1801_000);
    expect((await read(record.uri)).error.data.code).toBe("artifact_url_expired");
  });

  test(`a resource that is unknown or someone else's is error ${notFound}`, async () => {
    const { id } = await (await newUser()).generate();
    const client = await connect(admin, { version });
    for (const uri of [`artifact://${id}`, "artifact://art_0", "file:///notes.txt"]) {
      expect((await client.ask("resources/read", { uri })).error).toMatchObject({ code: notFound, data: { uri } });
    }
  });
});

test("resources are declared, and listed in pages", async () => {
  const user = await newUser();
  const { result } = await rawMcp(user).ask("initialize", initializeParams());
  expect(Object.keys(result.capabilities)).toEqual(expect.arrayContaining(["tools", "resources", "prompts"]));
  await times(6, (index) => user.generate({ prompt: `fox ${index}`, n: 10 }));
  const client = await connect(user);
  const first = (await client.ask("resources/list")).result;
  const second = (await client.ask("resources/list", { cursor: first.nextCursor })).result;
  const addresses = [...first.resources, ...second.resources].filter(({ uri }) => uri.startsWith("artifact://"));
  expect([addresses.length, new Set(addresses.map(({ uri }) => uri)).size]).toEqual([60, 60]);
  expect(second.nextCursor).toBeUndefined();
});

test("a link is renewed from its old URL, even cut short, and the old one stays dead", async () => {
  const user = await newUser();
  const { id, uri } = await user.generate();
  const client = await connect(user);
  const cut = uri.split("?")[0];
  expect((await download(cut)).message).toMatch(/cut/);
  skipTime(1801_000);
  for (const pasted of [` ${id}\n`, uri, cut, `[fox](${uri})`, `<${uri}>`, `artifact://${id}`]) {
    const [fresh] = (await client.call("get_artifact_url", { id: pasted })).structuredContent.assets;
    expect([(await download(fresh.uri)).status, (await download(fresh.uri)).status]).toEqual([200, 200]);
  }
  expect((await download(uri)).message).toMatch(new RegExp(`get_artifact_url.*${id}`));
});

test("a link can be fetched by robots but not indexed, under a name outside ASCII", async () => {
  const { uri } = await (await newUser()).generate({ name: "лиса" });
  const { headers } = await download(uri);
  expect(headers.get("X-Robots-Tag")).toBe("noindex");
  expect(headers.get("Content-Disposition")).toMatch(/^inline; filename=[ -~]+; filename\*=UTF-8''%D0%BB/);
  expect(new TextDecoder().decode((await download(`${ORIGIN}/robots.txt`)).bytes)).not.toMatch(/Disallow: \/(a|$)/m);
});
