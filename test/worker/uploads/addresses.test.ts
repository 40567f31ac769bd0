import * as fc from "fast-check";
import { expect, test } from "vitest";
import { judgeAddress } from "../../../src/platform/outbound/address.ts";
import { parseConfig } from "../../../src/platform/settings.ts";

// Only strings and a pure function: nothing here can send a request.

const hostsOf = (FETCH_ALLOWED_HOSTS) =>
  parseConfig({ LINK_SIGNING_KEYS: "k".repeat(32), FETCH_ALLOWED_HOSTS }).FETCH_ALLOWED_HOSTS ?? [];
const networkOf = (address, allowed = "") => judgeAddress(new URL(address), hostsOf(allowed)).network ?? "none";

test("only a public name over https is fetched by default", () => {
  const hosts = `localhost LOCALHOST. localhost.. a.localhost ⓛocalhost %6cocalhost nas printer.local db.internal. router.home.arpa
    127.0.0.1 127.1 127.0.0.1. 127.0.0.1.. 2130706433 0x7f000001 0177.0.0.1 １２７。０。０。１ 0 10.0.0.1 169.254.169.254 192.0.2.1
    [::1] [::] [::ffff:127.0.0.1] [fe80::1] [fd00::1] [64:ff9b::7f00:1] .com ${"a.".repeat(130)}com`;
  const others = `http://files.example ftp://files.example file:///etc/passwd data:text/plain,a blob:https://files.example/a
    ws://files.example https://me:secret@files.example https://files.example@localhost https://localhost\\@files.example`;
  const refused = [...hosts.split(/\s+/).map((host) => `https://${host}/a`), ...others.split(/\s+/)];
  expect(refused.filter((address) => networkOf(address) !== "none")).toEqual([]);
  const fetched = ["files.example", "files.example.:8443", "bücher.example", "1.files.example", "local.example"];
  expect(fetched.filter((host) => networkOf(`https://${host}/a`) !== "public")).toEqual([]);
});

test("no spelling of an IPv4 address counts as a name", async () => {
  const spellings = [String, (number) => `0x${number.toString(16)}`, (number) => `0${number.toString(8)}`];
  const part = fc.tuple(fc.nat(255), fc.constantFrom(...spellings)).map(([number, spell]) => spell(number));
  const host = fc.tuple(fc.array(part, { minLength: 1, maxLength: 4 }), fc.constantFrom("", ".", ".."));
  const isRefused = ([parts, dots]) => networkOf(`https://${parts.join(".")}${dots}/`) === "none";
  await fc.assert(fc.property(host, isRefused), { seed: 1, numRuns: 500 });
});

test("FETCH_ALLOWED_HOSTS allows exactly the hosts and ports that it names", () => {
  const allowed = "NAS, 10.0.0.5:8080 wiki.internal:80,[::1]:443";
  const fetched = "http://nas https://nas:9 http://10.0.0.5:8080 http://wiki.internal https://[::1]";
  for (const address of fetched.split(" ")) expect(networkOf(address, allowed), address).toBe("allowed");
  const refused = "http://a.nas http://nas. ftp://nas http://me@nas http://10.0.0.5 https://wiki.internal http://[::1]";
  for (const address of refused.split(" ")) expect(networkOf(address, allowed), address).toBe("none");
  for (const entry of ["*", "*.internal", "http://nas", "nas/files", "10.0.0.0/8", "nas:99999"])
    expect(() => hostsOf(entry), entry).toThrow(/^FETCH_ALLOWED_HOSTS must list hosts/);
});
