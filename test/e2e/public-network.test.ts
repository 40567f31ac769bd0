import { once } from "node:events";
import { createServer } from "node:http";
import { BlockList } from "node:net";
import { networkInterfaces } from "node:os";
import { Miniflare } from "miniflare";
import { expect, onTestFinished, test, vi } from "vitest";
import { serviceBindings, workerOptions } from "../../src/cli/local/worker-options.ts";
import { readWranglerConfig } from "../../src/cli/wrangler-config.ts";

// The check after DNS, by itself: a Worker hands addresses straight to the binding that a local instance gets.

const config = readWranglerConfig();
const PROBE = `export default {
  async fetch(request, env) {
    const { url, isGuarded } = await request.json();
    const sent = isGuarded ? env.PUBLIC_NETWORK.fetch(url) : fetch(url);
    return new Response(await sent.then(() => "reached", () => "blocked"));
  },
};`;

function useProxy(address: string) {
  for (const name of ["http_proxy", "https_proxy"]) vi.stubEnv(name, address);
  onTestFinished(() => void vi.unstubAllEnvs());
}

test("a local instance's public network does not connect to loopback, by address or by name", async () => {
  useProxy("");
  let connections = 0;
  const server = createServer((_, response) => response.end()).on("connection", () => connections++);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const { PUBLIC_NETWORK } = serviceBindings(config);
  const probe = workerOptions(config, { name: "probe", script: PROBE, port: 0 }, { PUBLIC_NETWORK });
  const miniflare = new Miniflare({ cf: false, handleStructuredLogs() {}, workers: [probe] });
  onTestFinished(() => miniflare.dispose());
  async function reach(host: string, isGuarded: boolean) {
    const body = JSON.stringify({ url: `http://${host}:${server.address().port}/`, isGuarded });
    return (await miniflare.dispatchFetch("http://localhost/", { method: "POST", body })).text();
  }

  for (const host of ["127.0.0.1", "localhost", "[::ffff:127.0.0.1]"]) expect(await reach(host, true)).toBe("blocked");
  expect(connections).toBe(0);
  expect([await reach("localhost", false), connections]).toEqual(["reached", 1]);
});

test("the public network also denies this machine's own addresses, and those that wrap a private one", () => {
  useProxy("");
  const familyOf = (address: string) => (address.includes(":") ? "ipv6" : "ipv4");
  const denied = new BlockList();
  for (const [address, bits] of serviceBindings(config).PUBLIC_NETWORK.deny.map((range) => range.split("/")))
    denied.addSubnet(address, Number(bits), familyOf(address));
  const isDenied = (address: string) => denied.check(address, familyOf(address));
  const own = Object.values(networkInterfaces()).flatMap((addresses) => addresses.map(({ address }) => address));
  const inside = [...own, "0.0.0.1", "198.18.0.1", "::a00:1", "64:ff9b::a00:1", "2002:a00:1::", "fec0::1"];
  expect(inside.filter((address) => !isDenied(address))).toEqual([]);
  expect(isDenied("2001:db8:ffff::1")).toBe(false);
});

test("behind a proxy, a local instance gets no public network", () => {
  useProxy("http://127.0.0.1:1");
  expect(serviceBindings(config)).not.toHaveProperty("PUBLIC_NETWORK");
});
