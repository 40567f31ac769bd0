import { existsSync, readFileSync } from "node:fs";
import type { Command } from "commander";
import { counted } from "../../../contract/format.ts";
import { PUBLIC_KEY_PREFIX } from "../../../contract/segment.ts";
import type { Evidence } from "../../../contract/specs/evidence.ts";
import { CliError, usageError } from "../../cli-error.ts";
import { apiFor } from "../../client/api.ts";
import type { GlobalFlags } from "../../client/target.ts";
import { client, pastTime, repeated, subcommand } from "../../command-kit.ts";
import { webhookLine } from "../../doctor/evidence.ts";
import { aligned, note, show, toSecond } from "../../terminal/output.ts";

interface VerifyFlags extends GlobalFlags {
  publicKey?: string[];
  live?: boolean;
  after?: string;
}

const KEY_IN_TEXT = new RegExp(`${PUBLIC_KEY_PREFIX}[A-Za-z0-9+/]{43}=`);

/** The key itself, or a file that holds it, as text or PEM and in any encoding. */
function readPublicKey(given: string): string {
  const text =
    !KEY_IN_TEXT.test(given) && existsSync(given) ? readFileSync(given, "latin1").replaceAll("\0", "") : given;
  const key = KEY_IN_TEXT.exec(text)?.[0];
  if (!key)
    throw usageError(
      `--public-key must be a key as admin evidence status shows it (${PUBLIC_KEY_PREFIX}…), or a file with one`,
    );
  return key;
}

function statusLines(evidence: Evidence): string[] {
  const { publicKey, firstSegment, lastSegment, lastSealedAt, unsealed, archivedUntil, webhook } = evidence;
  return aligned([
    ["Public key", publicKey ?? "none: AUDIT_SIGNING_KEY is not set, so segments are not signed"],
    [
      "Segments",
      lastSegment ? `${firstSegment} to ${lastSegment}, the last sealed ${toSecond(lastSealedAt)}` : "none yet",
    ],
    ["Not sealed yet", unsealed],
    ["Archived up to", toSecond(archivedUntil) ?? "nothing yet"],
    ["Webhook", webhook ? webhookLine(webhook) : "off"],
  ]);
}

async function status(flags: GlobalFlags): Promise<void> {
  const evidence = await apiFor(flags, "admin-key").getEvidence();
  show(flags, evidence, () => statusLines(evidence));
}

async function pullInto(flags: GlobalFlags, dir: string): Promise<void> {
  const { pull } = await import("../../evidence/pull.ts");
  const pulled = await pull(apiFor(flags, "admin-key"), dir);
  show(flags, pulled, () => [
    `Copied ${counted(pulled.copied, "segment")} to ${dir}, which had ${pulled.present} already.`,
  ]);
  const [first, ...others] = pulled.problems;
  if (first) throw new CliError(others.length > 0 ? `${first}; and ${others.length} more` : first, "evidence_broken");
}

async function verify(flags: VerifyFlags, dir: string): Promise<void> {
  const after = flags.after === undefined ? 0 : Date.parse(flags.after.replace(/[T ](\d\d:[\d:.]+)$/, "T$1Z"));
  if (flags.after !== undefined && (!flags.live || !/^\d{4}-/.test(flags.after) || Number.isNaN(after))) {
    throw usageError("--after goes with --live, and is a date such as 2027-01-05 or a time ago such as 7d");
  }
  const { Chain, checkedSegments } = await import("../../evidence/chain.ts");
  const { LiveCheck } = await import("../../evidence/live.ts");
  const chain = new Chain(flags.publicKey?.map(readPublicKey));
  const live = flags.live ? new LiveCheck(after) : undefined;
  for await (const segment of checkedSegments(dir, chain)) live?.add(segment);
  chain.checkEnds();
  const { first, last, entries, copies, signers } = chain;
  const result = {
    firstSegment: first?.number,
    lastSegment: last?.header.number,
    lastSha256: last?.sha256,
    entries,
    copies,
    signers: [...signers],
  };
  const compared = await live?.compare(apiFor(flags, "admin-key"), dir, chain);
  show(flags, { ok: true, ...result, compared }, () => [
    `Segments ${first?.number} to ${last?.header.number} are whole, with ${entries} entries up to ${toSecond(last?.header.sealedAt)}.`,
    ...(copies > 0 ? [`So are the held artifacts' entries from ${counted(copies, "older segment")}.`] : []),
    ...result.signers.map(
      ({ publicKey, from }) => `From ${from}: ${publicKey ? `signed with ${publicKey}` : "not signed"}`,
    ),
    ...(compared === undefined ? [] : [`The registry's log agrees with them in all ${counted(compared, "event")}.`]),
  ]);
  if (!flags.publicKey && !flags.json)
    note("Anyone can sign a chain of their own. Give --public-key to check that it is the registry's.");
}

export function addEvidence(admin: Command): void {
  const evidence = subcommand(admin, "evidence", "copy and check the sealed audit log", [
    "$0 admin evidence pull evidence/",
  ]);
  subcommand(evidence, "status", "show the public key, the seals and the webhook's backlog", [
    "$0 admin evidence status",
  ]).action(client(status));
  subcommand(evidence, "pull", "seal the newest entries, and copy the segments that a folder lacks", [
    "$0 admin evidence pull evidence/",
  ])
    .argument("<dir>", "the folder, which is made if need be")
    .action(client(pullInto));
  subcommand(evidence, "verify", "check a folder of segments, and name the first that is changed or missing", [
    "$0 admin evidence verify evidence/ --public-key registry.pub",
    "$0 admin evidence verify evidence/ --live --after 30d",
  ])
    .argument("<dir>", "a folder that pull has filled")
    .option(
      "--public-key <key>",
      "accept only this signer, or the one in this file; repeat it after a rotation",
      repeated,
    )
    .option("--live", "also check the registry's present log against the segments")
    .option(
      "--after <time>",
      "with --live, only the events from this UTC date or time on, or this long ago (2h, 7d)",
      pastTime,
    )
    .action(client(verify));
}
