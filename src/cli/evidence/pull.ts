import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import type { Client } from "../../client/client.ts";
import { chunksOf } from "../../client/transport.ts";
import { hashOf, SEGMENT_NAME, segmentName } from "../../contract/segment.ts";
import { asCliError, CliError, codeOf } from "../cli-error.ts";
import { readPages } from "../client/api.ts";
import { writeWhole } from "../client/scratch.ts";
import { ensurePrivateFolder } from "../folder.ts";

interface Pulled {
  copied: number;
  present: number;
  /** One message for each problem. The other segments were still pulled. */
  problems: string[];
}

/** Returns undefined if the bucket has no such segment. */
export async function downloadSegment(api: Client, name: string): Promise<Uint8Array | undefined> {
  try {
    return await buffer(chunksOf(await api.readSegment({ id: name })));
  } catch (error) {
    if (codeOf(error) === "not_found") return undefined;
    throw error;
  }
}

async function sealTail(api: Client): Promise<string[]> {
  try {
    while ((await api.sealEvidence()).more);
    return [];
  } catch (error) {
    if (codeOf(error) !== "unavailable") throw error;
    return [`the newest entries could not be sealed: ${asCliError(error).message}`];
  }
}

/** Seals what is left and copies what the folder lacks. A file that is there is evidence, and is never replaced. */
export async function pull(api: Client, dir: string): Promise<Pulled> {
  ensurePrivateFolder(dir);
  const pulled: Pulled = { copied: 0, present: 0, problems: await sealTail(api) };

  async function copy(name: string, sha256?: string): Promise<boolean> {
    const path = join(dir, name);
    const isPresent = existsSync(path);
    const bytes = isPresent ? readFileSync(path) : await downloadSegment(api, name);
    if (!bytes) return false;
    if (sha256 !== undefined && (await hashOf(bytes)) !== sha256) {
      pulled.problems.push(
        `segment ${name} in ${isPresent ? dir : "the bucket"} is not the one that the registry sealed`,
      );
    } else {
      if (!isPresent) await writeWhole(path, [bytes], { mode: 0o600 });
      pulled[isPresent ? "present" : "copied"]++;
    }
    return true;
  }

  let newest = 0;
  const { segments } = await readPages("segments", { limit: Infinity }, ({ cursor }) => api.listSegments({ cursor }));
  for (const { name, sha256 } of segments) {
    const [, isCopy, number] = SEGMENT_NAME.exec(name) ?? [];
    if (!number) throw new CliError("the registry lists something that is not a segment; check --url");
    if (!isCopy) newest = Number(number);
    if (!(await copy(name, sha256))) pulled.problems.push(`segment ${name} is missing from the bucket`);
  }
  // A restored database does not know the segments that were sealed after its restore point.
  while (await copy(segmentName(newest + 1))) newest++;
  return pulled;
}
