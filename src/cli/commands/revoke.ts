import type { Command } from "commander";
import { counted } from "../../contract/format.ts";
import { readReference } from "../../contract/input/references.ts";
import type { ArtifactRecord } from "../../contract/records/artifact.ts";
import { whatChanged } from "../../contract/removal-wording.ts";
import { apiInReach } from "../client/api.ts";
import { artifactIdIn } from "../client/download.ts";
import type { GlobalFlags } from "../client/target.ts";
import { adminOption, client, onlyVersionOption, reasonOption, subcommand } from "../command-kit.ts";
import { changeFolder, checkIdsOrFolder, folderOption } from "../folders/remote.ts";
import { forEachOperand } from "../terminal/failures.ts";
import { show } from "../terminal/output.ts";

interface RevokeFlags extends GlobalFlags {
  links?: boolean;
  folder?: string;
  reason?: string;
  admin?: boolean;
  onlyVersion?: boolean;
}

type Result = { id: string } & ({ revoked: number } | { artifact: ArtifactRecord; count: number });

/** The start of a token identifies its link but grants no access. The rest is left out, because servers log paths. */
const NAMING_CHARS = 24;

/** Returns a safe identifier for the link in `pasted`, or undefined if it is not a link. */
function linkName(pasted: string): string | undefined {
  const { artifactId, linkId, url } = readReference(pasted);
  return url ? `/artifacts/${artifactId}?token=${url.token?.slice(0, NAMING_CHARS) ?? ""}` : linkId;
}

const sentence = (result: Result): string =>
  "revoked" in result
    ? `${result.id}: ended ${counted(result.revoked, "live link")}.`
    : `Revoked ${whatChanged(result)} and its links.${result.artifact.held ? " It is held until an admin restores or deletes it." : ""}`;

async function revoke(flags: RevokeFlags, operands: string[]): Promise<void> {
  checkIdsOrFolder(flags, operands);
  const api = apiInReach(flags);
  const { admin, reason, onlyVersion } = flags;
  if (flags.folder !== undefined) {
    const revokeLinks = (where: { inFolder?: string }) => api.revokeLinksOfMany({ ...where, reason });
    return changeFolder(flags, revokeLinks, (files) => [`Ended the links of ${files}.`]);
  }
  const results = await forEachOperand(operands, flags, async (pasted): Promise<Result> => {
    const { artifactId, linkId } = readReference(pasted);
    const id = artifactId ?? linkId ?? pasted;
    const link = flags.links && artifactId ? undefined : linkName(pasted);
    if (link !== undefined)
      return { id, ...(await (admin ? api.revokeAnyLink : api.revokeLink)({ id: link, reason })) };
    const asked = { id: artifactIdIn(pasted), reason, onlyVersion };
    if (flags.links) return { id, ...(await (admin ? api.revokeAnyLinks : api.revokeLinks)(asked)) };
    return { id, ...(await (admin ? api.revokeAnyArtifact : api.revokeArtifact)(asked)) };
  });
  show(flags, { results }, () => results.map(sentence));
}

export function addRevoke(program: Command): void {
  subcommand(program, "revoke", "end one link, all of an artifact's links, or the file with its versions", [
    '$0 revoke "$LEAKED_URL"',
    "$0 revoke art_019b5c3e7a10c4f2d98e61ab --links",
    '$0 revoke art_019b5c3e7a10c4f2d98e61ab --reason "wrong customer"',
  ])
    .argument("[id...]", "a link or its id ends that link; an artifact's id ends its links and refuses new ones")
    .option("--links", "end all of the file's links, but allow new ones")
    .addOption(folderOption("as --links, for all that is below this folder").conflicts(["admin", "onlyVersion"]))
    .addOption(onlyVersionOption())
    .addOption(reasonOption())
    .addOption(adminOption())
    .action(client(revoke));
}
