import { once } from "node:events";
import { type Command, Option } from "commander";
import type { Client } from "../../../client/client.ts";
import { ACTIONS } from "../../../contract/actions.ts";
import { readReference } from "../../../contract/input/references.ts";
import type { FeedEntry } from "../../../contract/records/event.ts";
import { SYSTEM_ACTOR } from "../../../contract/user-id.ts";
import { usageError } from "../../cli-error.ts";
import { apiFor, asTyped, exportAudit, type PageFlags, readPages } from "../../client/api.ts";
import type { GlobalFlags } from "../../client/target.ts";
import { client, type PeriodFlags, showPage, subcommand, withPaging, withPeriod } from "../../command-kit.ts";
import { follow } from "../../evidence/follow.ts";
import { aligned } from "../../terminal/output.ts";
import { inert } from "../../terminal/safe-text.ts";
import { EVENT_COLUMNS } from "../../terminal/tables.ts";

interface AuditFlags extends GlobalFlags, PageFlags, PeriodFlags {
  action?: string;
  actor?: string;
  owner?: string;
  user?: string;
  zip?: string;
  apiKey?: string;
  artifact?: string;
  link?: string;
  ip?: string;
  format?: string;
  follow?: boolean;
  cursorFile?: string;
}

/** Streams an export to standard output. Line ends are kept, and other control characters are escaped. */
async function printExport(chunks: AsyncIterable<Uint8Array>): Promise<void> {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  let unfinished = "";
  for await (const chunk of chunks) {
    const text = unfinished + decoder.decode(chunk, { stream: true });
    const end = text.lastIndexOf("\n") + 1;
    unfinished = text.slice(end);
    const lines = text
      .slice(0, end)
      .replace(/([^\n]*?)(\r?\n)/g, (_, line: string, ending: string) => inert(line) + ending);
    if (!process.stdout.write(lines)) await once(process.stdout, "drain");
  }
  process.stdout.write(inert(unfinished));
}

/** The feed has no server-side filter, so entries are filtered here. */
async function followFeed(api: Client, flags: AuditFlags, filter: Record<string, string | undefined>): Promise<never> {
  const { action, actorId, ownerId } = filter;
  if (action && !ACTIONS.some((known) => known === action))
    throw usageError(`--action is one of ${ACTIONS.join(", ")}`);
  const idOf = async (user: string | undefined): Promise<string | undefined> =>
    user === undefined || user === SYSTEM_ACTOR ? user : (await api.getUser({ id: user })).user.id;
  const ids = { ...filter, actorId: await idOf(actorId), ownerId: await idOf(ownerId) };
  const given = Object.entries(ids).filter(([, value]) => value !== undefined);
  const isWanted = (entry: FeedEntry): boolean =>
    given.every(
      ([name, value]) =>
        entry[name as keyof FeedEntry] === value || (name === "apiKeyId" && entry.targetKeyId === value),
    );
  const line = (entry: FeedEntry): string =>
    flags.json
      ? inert(JSON.stringify(entry))
      : aligned([Object.values(EVENT_COLUMNS).map((cell) => cell(entry))]).join("");
  return follow(api, flags, async (entries) => {
    const lines = entries.filter(isWanted).map((entry) => `${line(entry)}\n`);
    await new Promise((written) => process.stdout.write(lines.join(""), written));
  });
}

async function audit(flags: AuditFlags): Promise<void> {
  const api = apiFor(flags, "admin-key");
  const { action, ip, after, before, format, artifact } = flags;
  const filter = {
    ...{ action, ip, after, before, actorId: flags.actor, ownerId: flags.owner, apiKeyId: flags.apiKey },
    ...{ artifactId: readReference(artifact ?? "").artifactId ?? artifact, linkId: flags.link },
    ...{ userId: flags.user, zipId: flags.zip },
  };
  if (flags.cursorFile && !flags.follow) throw usageError("--cursor-file goes with --follow");
  if (flags.follow) return followFeed(api, flags, filter);
  if (format) return printExport(await exportAudit(api, { ...filter, format, cursor: flags.cursor }));
  const page = await readPages("events", flags, (paging) => api.listEvents(asTyped({ ...filter, ...paging })));
  showPage(flags, "events", page, EVENT_COLUMNS);
}

export function addAudit(admin: Command): void {
  const command = subcommand(admin, "audit", "read the audit log, newest first, or export it", [
    "$0 admin audit --action link.fetched --after 2h",
    "$0 admin audit --owner alice --format csv > alice.csv",
    "$0 admin audit --follow --json --cursor-file feed.cursor",
  ])
    .option("--action <action>", "such as link.fetched or key.created")
    .option("--actor <user>", "who acted")
    .option("--owner <user>", "whose artifact, link or key it was")
    .option("--user <user>", "either of those two")
    .option("--api-key <id>", "what this key did, and what was done to it")
    .option("--artifact <id>", "one artifact's events")
    .option("--link <id>", "one link's events")
    .option("--zip <id>", "the events of every file in this zip")
    .option("--ip <address>", "requests from this address");
  withPaging(withPeriod(command))
    .addOption(new Option("--format <format>", "export every match").choices(["csv", "ndjson"]).conflicts("limit"))
    .addOption(
      new Option("--follow", "print the feed, oldest first, and wait for more; --cursor says where to go on").conflicts(
        ["format", "limit", "all", "after", "before", "user", "zip"],
      ),
    )
    .option("--cursor-file <file>", "with --follow, keep the cursor in this file from one run to the next")
    .action(client(audit));
}
