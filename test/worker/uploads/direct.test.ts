import { env } from "cloudflare:workers";
import * as fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { ERAS } from "../../support/clients.ts";
import { download, newUser, skipTime, useSettings } from "../registry.ts";
import {
  chunked,
  expectNothing,
  expectOnly,
  form,
  HOUR,
  hashOf,
  KIB,
  keysOf,
  MIB,
  noise,
  post,
  recordOf,
  stalling,
  usage,
  utf8,
} from "./setup.ts";

describe("upload_artifact", () => {
  test.each(ERAS)("stores text byte for byte, for a %s client", async (era) => {
    const { call } = await (await newUser()).mcp(era);
    for (const text of ["\ufeff  a\r\nb\0 日本 \n", "", "null", " "]) {
      const result = await call("upload_artifact", { name: "notes.MD", text, base64: "" });
      const [asset] = result.structuredContent.assets;
      expect(result.content.map((block) => block.type)).toEqual(["text", "resource_link"]);
      expect(asset).toMatchObject({ name: "notes.MD", mimeType: "text/markdown", size: utf8(text).length });
      expect((await download(asset.uri)).bytes).toEqual(utf8(text));
    }
  });

  test("reads base64 however it is written", async () => {
    const { call } = await (await newUser()).mcp();
    const bytes = noise(200);
    const plain = bytes.toBase64();
    expect(plain).toMatch(/[+/].*=$/);
    const urlSafe = bytes.toBase64({ alphabet: "base64url", omitPadding: true });
    for (const base64 of [
      plain,
      urlSafe,
      `data:image/png;base64,${plain}`,
      ` ${plain.replace(/.{76}/g, "$&\r\n")}\n`,
    ]) {
      const { structuredContent } = await call("upload_artifact", { name: "a", base64, sha256: await hashOf(bytes) });
      expect((await download(structuredContent.assets[0].uri)).bytes).toEqual(bytes);
    }
  });

  test("takes 4 MiB, and refuses by name what it cannot store", async () => {
    const user = await newUser();
    const { call } = await user.mcp();
    const refusals = [
      [{}, /^invalid_argument: text: is required/],
      [{ text: "a", base64: "YQ" }, /^invalid_argument: text: cannot go with base64/],
      [{ base64: "not base64!" }, /^invalid_argument: base64:/],
      [{ base64: "YWJjZ" }, /^invalid_argument: base64:/],
      [{ base64: "data:text/plain,abcd" }, /^invalid_argument: base64:/],
      [{ text: "a", ttlSeconds: 99_999 }, /^invalid_argument: ttlSeconds:/],
      [{ text: "a", sha256: "0".repeat(64) }, /^checksum_mismatch: sha256:/],
      [{ text: "é".repeat(2 * MIB + 1) }, /^payload_too_large: .*4 MiB/],
    ];
    for (const [args, text] of refusals) {
      expect((await call("upload_artifact", { name: "a", ...args })).content[0].text).toMatch(text);
    }
    await expectNothing(user);
    const bytes = noise(4 * MIB);
    const { structuredContent } = await call("upload_artifact", { name: "a", base64: bytes.toBase64() });
    await expectOnly(user, structuredContent.assets[0].id, bytes);
  });

  test("and create_upload_url take under 3,400 bytes of tools/list", async () => {
    const { client } = await (await newUser()).mcp("2025", "/mcp?tools=upload_artifact,create_upload_url");
    const { tools } = await client.listTools();
    expect(tools).toHaveLength(2);
    expect(JSON.stringify(tools).length).toBeLessThan(3400);
  });
});

describe("POST /v1/artifacts", () => {
  const BODIES = { bare: (bytes) => bytes, chunked, "in a form": (bytes) => form(bytes, "a.bin") };
  describe.each(Object.keys(BODIES))("a body that comes %s", (how) => {
    test.each([0, 1, 256 * KIB, 512 * KIB + 1, 9 * MIB])("of %i bytes is stored", async (size) => {
      const user = await newUser();
      const { status, body } = await post(user, { name: "a.bin" }, BODIES[how](noise(size)));
      expect(status).toBe(201);
      await expectOnly(user, body.assets[0].id, noise(size));
    });

    test("leaves nothing if its hash is wrong, or it is past MAX_UPLOAD_BYTES", async () => {
      const user = await newUser();
      expect((await post(user, { sha256: "0".repeat(64) }, BODIES[how](noise(MIB)))).code).toBe("checksum_mismatch");
      useSettings({ MAX_UPLOAD_BYTES: MIB - 1 });
      const refused = await post(user, {}, BODIES[how](noise(MIB)));
      expect(refused).toMatchObject({
        status: 413,
        code: "payload_too_large",
        message: expect.stringMatching(`${MIB - 1}`),
      });
      await expectNothing(user);
    });

    test("is reported as a storage failure when the bucket fails, and leaves nothing", async () => {
      const user = await newUser();
      vi.spyOn(Object.getPrototypeOf(env.IMAGE_ARTIFACTS), "put").mockRejectedValue(new Error("down"));
      expect((await post(user, {}, BODIES[how](noise(MIB)))).code).toBe("artifact_storage_failed");
      await expectNothing(user);
    });
  });

  test("needs the write scope, and refuses an unknown argument", async () => {
    expect((await post(await newUser({ scopes: ["artifacts:read"] }), {}, "a")).code).toBe("insufficient_scope");
    expect((await post(await newUser(), { nmae: "a" }, "a")).message).toMatch(/^nmae: /);
  });

  test("keeps a name, cuts its path, and lets it into no key", async () => {
    const user = await newUser();
    const name = `Résumé "日本" 🦊 it's; 100%.txt`;
    for (const [query, body] of [
      [{ name: `C:\\Users\\me/../${name}\r\n`, tags: "a,b" }, "x"],
      [{ tags: "a,b" }, form(utf8("x"), `folder/${name}`)],
    ]) {
      const [{ id, uri }] = (await post(user, query, body)).body.assets;
      expect(await recordOf(user, id)).toMatchObject({ name, tags: ["a", "b"], source: "uploaded" });
      const disposition = (await download(uri)).headers.get("Content-Disposition");
      expect(decodeURIComponent(/filename\*=utf-8''(.*)/i.exec(disposition)[1])).toBe(name);
    }
    for (const key of await keysOf(user)) expect(key).toMatch(/^artifacts\/[\d/]+art_\w+\/1\.txt$/);
    expect((await post(user, {}, "%PDF-1.7\n")).body.assets[0].name).toBe("upload.pdf");
  });

  test("finds a form's file wherever its chunks end and however much it looks like the boundary", async () => {
    const user = await newUser();
    const nearMisses = fc.array(fc.constantFrom("\r", "\n", "-", "\r\n--", "\r\n--edg", "x".repeat(9000)), {
      maxLength: 12,
    });
    const property = fc.asyncProperty(nearMisses, fc.integer({ min: 50, max: 9100 }), async (parts, chunkBytes) => {
      const content = parts.join("");
      const body = `--edge\r\ncontent-disposition: form-data; name=f; filename=a.txt\r\n\r\n${content}\r\n--edge--`;
      const headers = { "Content-Type": 'multipart/form-data; boundary="edge"' };
      const [{ uri }] = (await post(user, {}, chunked(utf8(body), chunkBytes), headers)).body.assets;
      expect(new TextDecoder().decode((await download(uri)).bytes)).toBe(content);
    });
    await fc.assert(property, { seed: 5, numRuns: 30 });
  });

  test("refuses a form with no file, two files, or no end", async () => {
    const user = await newUser();
    const two = form(noise(MIB), "a");
    two.set("other", new File(["b"], "b"));
    const none = new FormData();
    none.set("comment", "a");
    const cut = '--e\r\nContent-Disposition: form-data; name="f"; filename="a"\r\n\r\nabc';
    expect((await post(user, {}, two)).message).toMatch("more than one file");
    expect((await post(user, {}, none)).message).toMatch("no file");
    expect((await post(user, {}, cut, { "Content-Type": "multipart/form-data; boundary=e" })).message).toMatch(
      "too soon",
    );
    await expectNothing(user);
  });
});

describe("an idempotency key", () => {
  const KEY = { "Idempotency-Key": "once" };

  test("gives racing calls one artifact, over REST and MCP, for a day and for its owner alone", async () => {
    const user = await newUser();
    const send = (text = "same", name = "a.txt") => post(user, { name }, text, KEY);
    const answers = await Promise.all(Array.from({ length: 6 }, () => send()));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 200, 200, 200, 200, 201]);
    const [{ id }] = answers[0].body.assets;
    expect(answers.map(({ body }) => body.assets[0].id)).toEqual(Array(6).fill(id));
    const again = await (await user.mcp()).call("upload_artifact", {
      name: "a.txt",
      text: "same",
      idempotencyKey: "once",
    });
    expect(again.structuredContent).toMatchObject({ assets: [{ id }], joined: true });
    expect((await send("other")).code).toBe("conflict");
    expect((await send("same", "b.txt")).code).toBe("conflict");
    await expectOnly(user, id, utf8("same"));
    expect((await post(await newUser(), {}, "other", KEY)).status).toBe(201);
    skipTime(24 * HOUR);
    expect((await send("other")).status).toBe(201);
  });

  test("is not held by a call that stalls", async () => {
    const user = await newUser();
    const stalled = stalling(noise(MIB), 300 * KIB);
    const first = post(user, {}, stalled.body, KEY);
    await expect.poll(async () => (await usage(user)).bytes, { timeout: 30_000 }).toBe(MIB);
    const second = await post(user, {}, noise(MIB), KEY);
    expect(second.status).toBe(201);
    stalled.finish();
    expect((await first).body.assets[0].id).toBe(second.body.assets[0].id);
    await expectOnly(user, second.body.assets[0].id, noise(MIB));
  });

  test("gives no link to an artifact that was revoked or deleted", async () => {
    const user = await newUser();
    const [{ id }] = (await post(user, {}, "a", KEY)).body.assets;
    await user.ok("POST", `/v1/artifacts/${id}/revoke`);
    expect((await post(user, {}, "a", KEY)).code).toBe("artifact_revoked");
    await user.ok("DELETE", `/v1/artifacts/${id}`);
    expect((await post(user, {}, "a", KEY)).code).toBe("artifact_not_found");
  });
});
