import { once } from "node:events";
import { text } from "node:stream/consumers";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { clientsOf } from "../support/clients.ts";
import { noise } from "../support/images.ts";
import { startInstance } from "../support/instance.ts";
import { startServer, useCli } from "./cli-support.ts";

// A real instance and real sockets. Only the name `localhost` is allowed, so 127.0.0.1 is a private host that is not.

const LIMIT = 20_000_000;
const cli = useCli(() => ({ FETCH_ALLOWED_HOSTS: "localhost", MAX_UPLOAD_BYTES: LIMIT }));
const bytes = Buffer.from(noise(3_000_000));

async function startSite(handle) {
  const server = await startServer(handle);
  return { ...server, url: server.url.replace("127.0.0.1", "localhost") };
}

const fetched = async ({ uri }) => Buffer.from((await cli.clients.download(uri)).bytes);
const usedBytes = async () => (await cli.clients.as(cli.instance.clientKey).ok("GET", "/v1/me")).usage.bytes;
const encoded = (response, encoding) => response.setHeader("Content-Encoding", encoding);

test("put stores the exact bytes, however they are sent, and sends no credential", async () => {
  const packed = gzipSync(bytes);
  const ways = {
    "/plain.bin": (response) => response.end(bytes),
    "/chunked.bin": (response) => response.write(bytes, () => response.end()),
    "/gzip.bin": (response) => encoded(response, "gzip").end(packed),
    "/brotli.bin": (response) => encoded(response, "br").end(brotliCompressSync(bytes.subarray(0, 9000))),
    "/a.tar.gz": (response) => encoded(response, "gzip").end(packed),
    "/x": ({ socket }) =>
      socket.end('HTTP/1.0 200 OK\r\nContent-Disposition: attachment; filename="東é.txt"\r\n\r\nold'),
    "/empty.txt": (response) => response.end(),
  };
  const site = await startSite(({ url }, response) => ways[url](response));
  const { assets } = await cli.json(["put", ...Object.keys(ways).map((path) => site.url + path)]);
  expect(assets.map(({ name }) => `/${name}`)).toEqual(Object.keys(ways).with(5, "/東é.txt"));
  const expected = [bytes, bytes, bytes, bytes.subarray(0, 9000), packed, Buffer.from("old"), Buffer.alloc(0)];
  for (const [index, asset] of assets.entries())
    expect((await fetched(asset)).equals(expected[index]), asset.name).toBe(true);
  expect(Object.keys(site.requests[0].headers).sort()).toEqual([
    "accept",
    "accept-encoding",
    "cf-worker",
    "host",
    "user-agent",
  ]);
});

test("a .gz file behind a redirect stays packed, and one that was unpacked on the way is not called .gz", async () => {
  const packed = gzipSync("a,b");
  const site = await startSite(({ url }, response) =>
    url === "/latest"
      ? response.writeHead(302, { Location: "/a.csv.gz" }).end()
      : encoded(response, "gzip").setHeader("Content-Disposition", "attachment; filename=a.csv.gz").end(packed),
  );
  const { assets } = await cli.json(["put", `${site.url}/latest`, `${site.url}/get`]);
  expect(assets).toMatchObject([
    { name: "a.csv.gz", size: packed.length },
    { name: "a.csv", size: 3 },
  ]);
});

test("put makes a version by --replaces or by path, and warns of a page; a tool stores a URL too", async () => {
  const site = await startSite(({ url }, response) => response.end(url === "/get" ? "<html>Sign in</html>" : url));
  const put = async (path, ...flags) => (await cli.json(["put", site.url + path, ...flags])).assets[0];
  await put("/a.txt?1", "--folder", "in");
  const second = await put("/a.txt?2", "--folder", "in");
  expect(await put("/b.txt", "--replaces", second.id)).toMatchObject({ name: "a.txt", version: 3 });
  await put("/export?1", "--folder", "in");
  expect(await put("/export?2", "--folder", "in")).not.toHaveProperty("version");
  expect((await cli.run(["put", `${site.url}/get`])).stderr).toMatch(/^warning: .*sign-in page/);
  const { client, call } = await cli.clients.as(cli.instance.clientKey).mcp("2026");
  const { structuredContent } = await call("upload_artifact", { url: `${site.url}/c.txt` });
  await client.close();
  expect(String(await fetched(structuredContent.assets[0]))).toBe("/c.txt");
});

test("a body that is cut short or past the limit stores nothing, and its connection is closed", async () => {
  const packed = gzipSync(bytes);
  const cut = (response) => response.write(bytes, () => response.destroy());
  const ways = {
    "/short": [(response) => cut(response.setHeader("Content-Length", bytes.length + 1)), "broke off"],
    "/chunked": [cut, "broke off"],
    "/half-gzip": [(response) => encoded(response, "gzip").end(packed.subarray(0, -9000)), "broke off"],
    "/bomb": [(response) => encoded(response, "gzip").write(gzipSync(Buffer.alloc(3 * LIMIT))), "past the limit"],
    "/huge": [(response) => response.setHeader("Content-Length", LIMIT + 1).write("a"), "past the limit"],
    "/gone": [(response) => response.writeHead(404).write("a"), "answered HTTP 404"],
  };
  const closed = [];
  const site = await startSite(({ url }, response) => {
    closed.push(once(response, "close"));
    ways[url.split("?")[0]][0](response);
  });
  const before = await usedBytes();
  const { stderr } = await cli.run(["put", ...Object.keys(ways).map((path) => `${site.url}${path}?hush`)]);
  expect(stderr.trim().split("\n")).toEqual(Object.values(ways).map(([, words]) => expect.stringContaining(words)));
  await Promise.all(closed);
  expect(await usedBytes()).toBe(before);
  expect(stderr + cli.instance.output()).not.toMatch(/hush/);
  expect(cli.instance.output()).not.toMatch(/half-gzip|chunked/);
});

test("Ctrl-C on put says that the registry may go on", async () => {
  const asked = Promise.withResolvers();
  const site = await startSite((_, response) => response.write("a", asked.resolve));
  const child = cli.start(["put", `${site.url}/slow.txt`]);
  await asked.promise;
  child.kill("SIGINT");
  const [stderr, [code]] = await Promise.all([text(child.stderr), once(child, "close")]);
  expect([code, stderr]).toEqual([130, expect.stringContaining("may still store the file")]);
});

test("a private host that is not allowed gets no request, directly or by a redirect", async () => {
  const inside = await startServer((_, response) => response.end("secret"));
  const site = await startSite((_, response) => response.writeHead(302, { Location: inside.url }).end());
  expect(await cli.failure(["put", inside.url], 1)).toContain("FETCH_ALLOWED_HOSTS");
  expect(await cli.failure(["put", site.url], 1)).toContain("redirects to an address that is an IP address");
  expect([site.requests.length, inside.requests]).toEqual([1, []]);
});

test("by default loopback is refused, while a provider there still works", async () => {
  const inside = await startSite((_, response) => response.writeHead(400).end());
  const instance = await startInstance({ settings: { OPENAI_API_KEY: "made-up", OPENAI_BASE_URL: inside.url } });
  onTestFinished(() => instance.dispose());
  const user = clientsOf(instance).as(instance.clientKey);
  for (const url of [inside.url, inside.url.replace("http", "https")])
    expect((await user.call("POST", `/v1/artifacts?url=${url}`)).status).toBe(400);
  expect(inside.requests).toEqual([]);
  await user.call("POST", "/v1/images", { prompt: "a fox" });
  expect(inside.requests).toMatchObject([{ method: "POST" }]);
});
