import { env } from "cloudflare:workers";
import { describe, expect, test, vi } from "vitest";
import { admin, download, newUser, skipTime, workerFetch } from "../registry.ts";
import {
  answer,
  chunked,
  expectNothing,
  expectOnly,
  form,
  HOUR,
  hashOf,
  KIB,
  listed,
  MIB,
  newUrl,
  noise,
  put,
  recordOf,
  stalling,
  usage,
  utf8,
} from "./setup.ts";

const untilReserved = (user, bytes) =>
  expect.poll(async () => (await usage(user)).bytes, { timeout: 30_000 }).toBe(bytes);

test("an upload URL is pending, takes its file once, and succeeds again for the same bytes alone", async () => {
  const user = await newUser();
  const made = await (await user.mcp()).call("create_upload_url", { name: "data.csv", tags: ["t"] });
  const { id, uploadUrl, curl } = made.structuredContent;
  expect(made.content[0].text).toContain(curl);
  expect((await answer(workerFetch(uploadUrl))).body).toEqual({ status: "pending" });
  expect(await listed(user, "pending")).toMatchObject([{ id }]);
  expect((await user.call("POST", `/v1/artifacts/${id}/links`)).body.error.message).toMatch("no bytes yet");

  const first = await put(`${uploadUrl}&name=other.html`, "a,b\n");
  expect(first.body.artifact).toMatchObject({ id, name: "data.csv", mimeType: "text/csv", tags: ["t"] });
  await user.ok("PATCH", `/v1/artifacts/${id}`, { description: "for the owner's eyes" });
  expect((await put(uploadUrl, chunked(utf8("a,b\n")))).body).toEqual(first.body);
  expect(await put(uploadUrl, "a,c\n")).toMatchObject({ status: 409, code: "conflict" });
  expect((await answer(workerFetch(uploadUrl))).body).toEqual({ status: "active" });
  await expectOnly(user, id, utf8("a,b\n"));
  expect((await admin.ok("GET", `/v1/admin/audit?artifactId=${id}&action=artifact.created`)).events).toMatchObject([
    { actorId: user.userId, apiKeyId: user.keyId },
  ]);
});

test("a URL without a name takes the form's, and can be found by it", async () => {
  const user = await newUser();
  const { id, uploadUrl } = await newUrl(user, { tags: ["kept"] });
  await answer(workerFetch(uploadUrl, { method: "POST", body: form(utf8("# Hi"), "Notizen.md") }));
  await expectOnly(user, id, utf8("# Hi"));
  const { artifacts } = await user.ok("GET", "/v1/artifacts?query=notizen kept");
  expect(artifacts).toMatchObject([{ name: "Notizen.md", mimeType: "text/markdown" }]);
  expect((await put((await newUrl(user)).uploadUrl, "%PDF-1.7\n")).body.artifact.name).toBe("upload.pdf");
});

test("an upload token can't read, and a read token can't write", async () => {
  const user = await newUser();
  const { id, uploadUrl } = await newUrl(user);
  await put(uploadUrl, "secret");
  const [{ uri }] = (await user.ok("POST", `/v1/artifacts/${id}/links`)).assets;
  expect((await download(uploadUrl.replace("/uploads/", "/artifacts/"))).code).toBe("artifact_forbidden");
  expect((await put(uri.replace("/artifacts/", "/uploads/"), "secret")).code).toBe("artifact_forbidden");
  expect((await put(uploadUrl.replace(id, (await newUrl(user)).id), "a")).code).toBe("artifact_forbidden");
});

describe.each([
  ["small", 100, (bytes) => bytes],
  ["streamed", MIB, (bytes) => bytes],
  ["chunked", MIB, chunked],
])("a %s body", (_, size, wrap) => {
  test("must match the declared size and hash, and the URL stays usable", async () => {
    const user = await newUser();
    const { id, uploadUrl } = await newUrl(user, { size, sha256: await hashOf(noise(size)) });
    for (const [bytes, field] of [
      [noise(size - 1), "size"],
      [noise(size + 1), "size"],
      [noise(size, 2), "sha256"],
    ]) {
      const refusal = { status: 400, code: "checksum_mismatch", message: expect.stringMatching(`^${field}: `) };
      expect(await put(uploadUrl, wrap(bytes))).toMatchObject(refusal);
      expect((await usage(user)).bytes).toBe(size);
    }
    expect((await put(uploadUrl, wrap(noise(size)))).status).toBe(200);
    await expectOnly(user, id, noise(size));
  });

  test("wins alone among racing ones that differ", async () => {
    const user = await newUser();
    const { id, uploadUrl } = await newUrl(user);
    const files = [1, 2, 3, 4].map((seed) => noise(size + seed, seed));
    const answers = await Promise.all(files.map((bytes) => put(uploadUrl, wrap(bytes))));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 409, 409, 409]);
    await expectOnly(user, id, files[answers.findIndex(({ status }) => status === 200)]);
  });

  test("succeeds with racing ones that are the same, even under other types", async () => {
    const user = await newUser();
    const { id, uploadUrl } = await newUrl(user);
    const bytes = utf8("a".repeat(size));
    const types = ["text/csv", "text/csv", "text/markdown", "application/json"];
    const answers = await Promise.all(types.map((type) => put(uploadUrl, wrap(bytes), { "Content-Type": type })));
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
    await expectOnly(user, id, bytes);
  });

  test("can be sent again after the bucket failed", async () => {
    const user = await newUser();
    const { id, uploadUrl } = await newUrl(user);
    vi.spyOn(Object.getPrototypeOf(env.IMAGE_ARTIFACTS), "put").mockRejectedValueOnce(new Error("down"));
    expect((await put(uploadUrl, wrap(noise(size)))).code).toBe("artifact_storage_failed");
    expect((await recordOf(user, id)).status).toBe("pending");
    expect((await put(uploadUrl, wrap(noise(size)))).status).toBe(200);
    await expectOnly(user, id, noise(size));
  });
});

test("a stalled PUT holds up no other, and cannot replace its bytes by finishing late", async () => {
  const user = await newUser();
  const { id, uploadUrl } = await newUrl(user);
  const stalled = stalling(noise(2 * MIB, 2), MIB);
  const late = put(uploadUrl, stalled.body);
  await untilReserved(user, 2 * MIB);
  expect((await put(uploadUrl, noise(MIB))).status).toBe(200);
  stalled.finish();
  expect((await late).code).toBe("conflict");
  await expectOnly(user, id, noise(MIB));
});

describe.each([
  ["revoking its links", (user, id) => user.ok("DELETE", `/v1/artifacts/${id}/links`), "artifact_revoked"],
  ["revoking the artifact", (user, id) => user.ok("POST", `/v1/artifacts/${id}/revoke`), "artifact_revoked"],
  ["deleting the artifact", (user, id) => user.ok("DELETE", `/v1/artifacts/${id}`), "artifact_not_found"],
  ["revoking the key", (user) => admin.ok("DELETE", `/v1/admin/keys/${user.keyId}`), "artifact_revoked"],
  [
    "a suspension, even one that is lifted",
    async (user) => {
      await admin.ok("POST", `/v1/admin/users/${user.userId}/suspend`);
      await admin.ok("POST", `/v1/admin/users/${user.userId}/resume`);
    },
    "artifact_revoked",
  ],
  ["the end of its hour", () => skipTime(HOUR), "artifact_url_expired"],
])("%s", (_, kill, code) => {
  async function expectGone({ userId }) {
    const owner = await newUser({ userId });
    skipTime(HOUR);
    await admin.ok("POST", "/v1/admin/sweep");
    await expectNothing(owner);
    expect((await usage(owner)).artifacts).toBe(0);
  }

  test("stops an upload under way, and the next", async () => {
    const user = await newUser();
    const { id, uploadUrl } = await newUrl(user);
    const stalled = stalling(noise(MIB), 300 * KIB);
    const sent = put(uploadUrl, stalled.body);
    await untilReserved(user, MIB);
    await kill(user, id);
    stalled.finish();
    expect((await sent).code).toBe(code);
    expect((await put(uploadUrl, "a")).code).toBe(code);
    await expectGone(user);
  });

  test("stops one whose bytes have just been stored", async () => {
    const user = await newUser();
    const { id, uploadUrl } = await newUrl(user);
    const bucket = Object.getPrototypeOf(env.IMAGE_ARTIFACTS);
    const realPut = bucket.put;
    vi.spyOn(bucket, "put").mockImplementationOnce(async function (...args) {
      await kill(user, id);
      return realPut.apply(this, args);
    });
    expect((await put(uploadUrl, "a")).code).toBe(code);
    await expectGone(user);
  });
});

test("a page on any origin may send, and read the answer", async () => {
  const { uploadUrl } = await newUrl(await newUser());
  const headers = { Origin: "https://app.example", "Access-Control-Request-Headers": "tus-resumable,upload-offset" };
  const preflight = await workerFetch(uploadUrl, { method: "OPTIONS", headers });
  expect(Object.fromEntries(preflight.headers)).toMatchObject({
    "access-control-allow-origin": "*",
    "access-control-allow-methods": expect.stringMatching("PUT.*PATCH"),
    "access-control-allow-headers": "tus-resumable,upload-offset",
    "tus-version": "1.0.0",
    "tus-max-size": String(5 * 1024 * MIB),
  });
  for (const body of ["a", "b"]) {
    expect((await put(uploadUrl, body, headers)).headers.get("Access-Control-Allow-Origin")).toBe("*");
  }
});
