import { describe, expect, test } from "vitest";
import { ERAS } from "../support/clients.ts";
import { makePng, toBase64 } from "../support/images.ts";
import { download, newUser, ORIGIN, useProvider } from "./registry.ts";

const keysIn = (value) =>
  value && typeof value === "object" ? Object.entries(value).flatMap(([key, inner]) => [key, ...keysIn(inner)]) : [];

describe.each(ERAS)("what a %s client gets", (era) => {
  test.each(["/mcp", "/mcp/image-gen"])("at %s is text, a resource link and the asset", async (path) => {
    useProvider().next({ images: [makePng({ width: 320, height: 200, bytes: 5000 })] });
    const { call } = await (await newUser()).mcp(era, path);
    const { content, structuredContent } = await call("generate_image", { prompt: "a red fox" });
    const [asset] = structuredContent.assets;

    expect(structuredContent).toMatchObject({ model: expect.stringMatching(/^openai\//), status: "succeeded" });
    expect(structuredContent.jobId).toMatch(/^job_/);
    expect(asset).toMatchObject({ kind: "image", mimeType: "image/png", size: 5000, width: 320, height: 200 });
    expect(asset.uri).toMatch(new RegExp(`^${ORIGIN}/artifacts/${asset.id}\\?token=[\\w-]{1,64}$`));
    expect(content).toEqual([
      { type: "text", text: expect.stringContaining(`[generated-image-1](${asset.uri}) ${asset.id}`) },
      {
        type: "resource_link",
        name: "generated-image-1",
        title: "Generated image 1",
        uri: asset.uri,
        mimeType: "image/png",
        size: 5000,
      },
    ]);
    expect(content[0].text).toContain(asset.expiresAt);
  });

  test.each([200, 1_500_000, 12_000_000])("for an image of %i bytes is under 1,500 bytes", async (bytes) => {
    useProvider().next({ images: [makePng({ bytes })] });
    const { call } = await (await newUser()).mcp(era);
    const result = await call("generate_image", { prompt: "a red fox ".repeat(500) });
    expect(result.structuredContent.assets[0].size).toBe(bytes);
    expect(new TextEncoder().encode(JSON.stringify(result)).length).toBeLessThan(1500);
  });

  test("from the tools of the main path holds no bytes", async () => {
    const provider = useProvider();
    const { call } = await (await newUser()).mcp(era);
    const made = await call("generate_image", { prompt: "a red fox", n: 3 });
    const ids = made.structuredContent.assets.map(({ id }) => id);
    const linked = [made, await call("get_job"), await call("get_artifact_url", { ids })];
    const others = [await call("list_artifacts"), await call("get_artifact", { id: ids[0] })];

    for (const { content, structuredContent } of linked) {
      expect(content.map(({ type }) => type)).toEqual(["text", "resource_link", "resource_link", "resource_link"]);
      expect(content.slice(1).map(({ uri }) => uri)).toEqual(structuredContent.assets.map(({ uri }) => uri));
    }
    for (const result of [...linked, ...others]) {
      expect(result.isError).toBeFalsy();
      expect(keysIn(result).filter((key) => ["data", "blob", "b64_json"].includes(key))).toEqual([]);
      expect(JSON.stringify(result)).not.toContain(toBase64(provider.calls[0].images[0]).slice(0, 16));
    }
  });

  test("without a provider is a real PNG that is called a placeholder", async () => {
    const { call } = await (await newUser()).mcp(era);
    const { content, structuredContent } = await call("generate_image", { prompt: "a red fox", size: "96x64" });
    expect(structuredContent).toMatchObject({ model: "builtin/placeholder", assets: [{ width: 96, height: 64 }] });
    for (const half of [content[0].text, JSON.stringify(structuredContent)]) {
      expect(half).toMatch(/placeholder.*OPENAI_API_KEY/is);
    }
    const { bytes } = await download(structuredContent.assets[0].uri);
    const header = new DataView(bytes.buffer);
    expect([header.getUint32(0), header.getUint32(16), header.getUint32(20)]).toEqual([0x89504e47, 96, 64]);
  });

  test("from tools/list has schemas, titles and true hints", async () => {
    const { client } = await (await newUser()).mcp(era);
    const { tools } = await client.listTools();
    const reads = { readOnlyHint: true };
    const destroys = { readOnlyHint: false, destructiveHint: true, idempotentHint: true };
    const hints = {
      generate_image: { readOnlyHint: false, destructiveHint: false, idempotentHint: false },
      get_artifact_url: { destructiveHint: false },
      list_artifacts: reads,
      get_artifact: reads,
      whoami: reads,
      revoke_links: destroys,
      revoke_artifact: destroys,
      delete_artifact: destroys,
    };
    for (const [name, annotations] of Object.entries(hints)) {
      expect(tools.find((tool) => tool.name === name)).toMatchObject({
        title: expect.any(String),
        inputSchema: { type: "object" },
        outputSchema: { type: "object" },
        annotations,
      });
    }
  });
});
