import { randomUUID } from "node:crypto";
import type { Client } from "../../client/client.ts";
import type { Asset } from "../../contract/records/artifact.ts";
import { CliError, codeOf } from "../cli-error.ts";
import { getPublic } from "../client/api.ts";
import { newLink } from "../client/download.ts";
import { INVOCATION } from "../invocation.ts";
import { attempt, type Check } from "./check.ts";

const LINK_FIX =
  "Links must open without a login. Check PUBLIC_URL, and any access or bot rule in front of the Worker.";
const PYTHON_FIX = "Turn Cloudflare's Browser Integrity Check off for this host, with a Configuration Rule.";
const CACHE_FIX = "Something in front of the Worker answers in its place. Turn caching off for /artifacts/*.";

async function expectRefusal(url: string, code: string, what: string): Promise<string> {
  try {
    await (await getPublic(url)).body?.cancel();
  } catch (error) {
    if (codeOf(error) === code) return `${what} is refused`;
    throw error;
  }
  throw new CliError(`${what} still gives the file`);
}

/** Changes one character of the signature, which lies near the token's end. */
const altered = (uri: string): string => uri.replace(/.(?=.{8}$)/, (character) => (character === "A" ? "B" : "A"));

/** Stores a few bytes and takes them through a link's whole life. They are deleted whichever step fails. */
export async function checkRoundTrip(api: Client): Promise<Check[]> {
  const content = `artifact-registry doctor ${randomUUID()}\n`;
  let asset: Asset | undefined;
  const written = await attempt("write", async () => {
    [asset] = (await api.uploadFile({ name: "doctor.txt" }, new Blob([content]))).assets;
    return `stored ${asset?.id}`;
  });
  if (!asset) return [written];

  const { id } = asset;
  let link = asset;
  const issue = async (): Promise<string> => {
    link = await newLink(api, id);
    return `issued ${link.linkId}`;
  };
  const fetchLink = async (): Promise<string> => {
    const fetched = await (await getPublic(link.uri)).text().catch(() => undefined);
    if (fetched !== content) throw new CliError("the link gives other bytes than were stored");
    return `${new URL(link.uri).origin} gives the same bytes, with no credential`;
  };
  const fetchAsPython = async (): Promise<string> => {
    await (await getPublic(link.uri, { "User-Agent": "Python-urllib/3.13" })).body?.cancel();
    return "Python's urllib is let through";
  };
  const revoke = async (): Promise<string> => {
    await api.revokeLink({ id: link.linkId });
    return expectRefusal(link.uri, "artifact_revoked", "a revoked link");
  };
  const steps: Parameters<typeof attempt>[] = [
    ["link", issue],
    ["fetch", fetchLink, LINK_FIX],
    ["python", fetchAsPython, PYTHON_FIX],
    ["signing", () => expectRefusal(altered(link.uri), "artifact_forbidden", "an altered link"), CACHE_FIX],
    ["revoke", revoke, CACHE_FIX],
  ];
  const checks = [written];
  try {
    for (const step of steps) if (checks.at(-1)?.status === "ok") checks.push(await attempt(...step));
  } finally {
    const remove = (): Promise<string> => api.deleteArtifact({ id }).then(() => `deleted ${id}`);
    checks.push(await attempt("clean-up", remove, `Run: ${INVOCATION} rm ${id}`));
  }
  return checks;
}
