import type { Command } from "commander";
import { counted, formatBytes } from "../../../contract/format.ts";
import type { AdminShortRecord } from "../../../contract/records/artifact.ts";
import type { ShareRecord } from "../../../contract/records/share.ts";
import type { Leak, Trace } from "../../../contract/specs/admin.ts";
import { apiFor } from "../../client/api.ts";
import type { GlobalFlags } from "../../client/target.ts";
import { client, subcommand } from "../../command-kit.ts";
import { textOrStdin } from "../../terminal/input.ts";
import { aligned, type Columns, note, show, table, toSecond } from "../../terminal/output.ts";
import { EVENT_COLUMNS, KEY_COLUMNS, keyName, person } from "../../terminal/tables.ts";

const MEMBER_COLUMNS: Columns<AdminShortRecord> = {
  ID: (member) => member.id,
  STATUS: (member) => member.status,
  OWNER: (member) => person(member.ownerId, member.ownerName),
  NAME: (member) => member.name,
};

const SHARE_COLUMNS: Columns<ShareRecord> = {
  ARTIFACT: (share) => share.artifactId ?? `${share.folder}/ (${share.role})`,
  WITH: (share) => person(share.userId, share.userName),
  MADE: (share) => toSecond(share.createdAt),
  ENDED: (share) => toSecond(share.endedAt),
};

/**
 * The registry finds every link and key either way. This only chooses which is traced first, and the error if there is
 * none.
 */
const isLink = (pasted: string): boolean => /:\/\/|%2F|\b(art|lnk)\\?_/i.test(pasted) && !/ark\\?_/.test(pasted);

const LEAK_COLUMNS: Columns<Leak> = {
  KIND: (leak) => leak.kind,
  ID: (leak) => leak.id,
  STATUS: (leak) => leak.status,
  SIGNATURE: (leak) => leak.signature,
};

function summary({ artifact, link, signature, key, owner, issuer, members }: Trace): string[] {
  const life = link && `issued ${toSecond(link.createdAt)}, until ${toSecond(link.expiresAt)}`;
  const rows = [
    members && ["Zip", link?.id ?? "", "", `${counted(members.length, "file")}, of which this is the first:`],
    artifact && [
      "Artifact",
      artifact.id,
      artifact.held ? "held" : artifact.status,
      `${formatBytes(artifact.size)}, ${artifact.name}`,
    ],
    link && ["Link", link.id, link.status, `${life}, fetched ${counted(link.fetchCount, "time")}`],
    signature !== undefined && ["Signature", signature],
    key && ["Key", key.id, key.status, `${key.scopes.join(",")}, ${keyName(key)}`],
    owner && ["Owner", owner.id, owner.status, owner.name ?? ""],
    issuer && ["Issued by", issuer.id, issuer.status, issuer.name ?? ""],
  ];
  return aligned(rows.filter((row) => Array.isArray(row)));
}

async function trace(flags: GlobalFlags, operand: string): Promise<void> {
  const api = apiFor(flags, "admin-key");
  const pasted = await textOrStdin(operand);
  const found = await api.trace(isLink(pasted) ? { url: pasted } : { key: pasted });
  const made = table(found.createdKeys ?? [], KEY_COLUMNS);
  const members = table(found.members ?? [], MEMBER_COLUMNS);
  const shares = table(found.shares ?? [], SHARE_COLUMNS);
  show(flags, found, () => [
    ...summary(found),
    ...(found.notice ? [found.notice] : []),
    ...(found.leaks ? ["", "All that the text holds. Trace each by its id:", ...table(found.leaks, LEAK_COLUMNS)] : []),
    ...(found.fetches?.[0] ? ["", "Who fetched:", ...table(found.fetches, EVENT_COLUMNS)] : []),
    ...(made.length > 0 ? ["", "Keys that it made:", ...made] : []),
    ...(members.length > 0 ? ["", "All that the zip holds:", ...members] : []),
    ...(shares.length > 0 ? ["", "Shares that it made:", ...shares] : []),
    "",
    ...table(found.events, EVENT_COLUMNS),
  ]);
  const subject = found.artifact ? `--artifact ${found.artifact.id}` : `--api-key ${found.key?.id}`;
  const filter = found.members ? `--zip ${found.link?.id}` : subject;
  if (found.nextCursor && !flags.json) note(`There are older events: admin audit ${filter} --all`);
}

export function addTrace(admin: Command): void {
  subcommand(admin, "trace", "say whose a leaked link or API key is, and who used it", [
    '$0 admin trace "https://files.example.com/artifacts/art_019b5c3e7a10c4f2d98e61ab?token=…"',
    "$0 admin trace - < leaked-key.txt",
  ])
    .argument("<leak>", "a link, live or dead; an API key; the id of an artifact, link or key; or - for standard input")
    .action(client(trace));
}
