import { type Column, type SQL, sql } from "drizzle-orm";
import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import { quotedFolder } from "../../contract/folder.ts";
import type { MediaInfo } from "../../media/detect.ts";
import { nameForFormat, withExtension } from "../../media/file-name.ts";
import { allOf, among, equals, exists, unindexed, valueWhere } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { update, type Values } from "../../platform/db/statements.ts";
import { delegatedKeyOf, whyUnusable } from "../artifacts/access.ts";
import { NEWEST_ID } from "../artifacts/chain.ts";
import { artifactsWhere } from "../artifacts/queries.ts";
import { type RecordRow, recordWhere } from "../artifacts/records.ts";
import { findWritable, isSharedToWrite, isWritableBy } from "../artifacts/shares/access.ts";
import { wordingColumns } from "../artifacts/wording.ts";
import { type Actor, type Context, payerOf } from "../core/caller.ts";

// A new version gets its number and joins the chain in the statement that activates it. So a stalled or failed write
// blocks nobody and uses no number, and the first of several concurrent writes to finish wins.

const isCallers = (caller: Actor, id: string): SQL => allOf(equals(artifacts.id, id), isWritableBy(caller));

/**
 * The newest active version in the chain of `id`, which may itself be erased. The caller must be able to write both, and
 * a delegate must have stored both.
 */
export async function findNewest(context: Context, id: string): Promise<RecordRow> {
  const newestId = artifactsWhere({ id: NEWEST_ID }, isCallers(context.caller, id));
  const isInReach = sql`(+${artifacts.ownerId} = ${context.caller.userId} OR ${isSharedToWrite(context.caller)})`;
  const newest = await context.db.first(recordWhere(sql`${artifacts.id} = ${newestId} AND ${isInReach}`));
  if (newest && (delegatedKeyOf(context.caller) ?? newest.apiKeyId) !== newest.apiKeyId) {
    throw new RegistryError(
      "conflict",
      `replaces: the newest version of ${id} was not stored by this key, which can't replace it. Store a new file, without replaces.`,
    );
  }
  if (newest) return newest;
  const refusal = whyUnusable(await findWritable(context, id), Date.now());
  throw new RegistryError("conflict", `replaces: ${id} has no active version. ${refusal?.message ?? "Try again."}`);
}

export const notNewestError = (replaces: string, newest: RecordRow): RegistryError =>
  new RegistryError(
    "conflict",
    `replaces: ${replaces} is not the newest active version; ${newest.id} (version ${newest.version}) is. Look at that one, then replace it.`,
  );

export async function findReplaceable(context: Context, replaces: string): Promise<RecordRow> {
  const newest = await findNewest(context, replaces);
  if (newest.id !== replaces) throw notNewestError(replaces, newest);
  return newest;
}

/**
 * Like `findReplaceable`, before an upload. It allows an outdated `replaces` if the size could match the newest
 * version, because the call may be a retry of the one that made that version.
 */
export async function findReplaceableBy(context: Context, replaces: string, size?: number): Promise<RecordRow> {
  const newest = await findNewest(context, replaces);
  if (newest.id !== replaces && (size ?? newest.size) !== newest.size) throw notNewestError(replaces, newest);
  return newest;
}

export interface Words {
  name?: string;
  tags?: string[];
  description?: string;
  folder?: string;
  /** Those of `WORDS` that come from the replaced version. */
  inherits?: Word[];
}

const WORDS = ["name", "tags", "description"] as const;
export type Word = (typeof WORDS)[number];

/** What is written about a new file: what was given, else what the version that it replaces has. */
export function inheritedWords(given: Words, replaced: RecordRow | undefined): Words {
  if (replaced && (given.folder ?? replaced.folder) !== replaced.folder) {
    const problem = `must be the file's own, ${quotedFolder(replaced.folder)}, with replaces; update_artifact moves a file.`;
    throw invalidArgument("folder", problem);
  }
  return {
    folder: given.folder ?? replaced?.folder,
    name: given.name ?? replaced?.name,
    tags: given.tags ?? (replaced && (JSON.parse(replaced.tags) as string[])),
    description: given.description ?? replaced?.description ?? undefined,
    inherits: replaced && WORDS.filter((word) => given[word] === undefined),
  };
}

/**
 * The words of the unfinished version `id`, as it inherits them now that its bytes are in: the file may have been
 * renamed meanwhile, or the bytes be of another format. `guard` holds until the replaced version's words change again.
 */
export async function currentWords(
  { db, caller }: Context,
  { id, replaces, inherits }: { id: string; replaces: string; inherits: Word[] },
  media: MediaInfo,
): Promise<{ guard?: SQL; columns?: Values<typeof artifacts> }> {
  if (inherits.length === 0) return {};
  const rows = await db.all(recordWhere(allOf(among(artifacts.id, [id, replaces]), isWritableBy(caller))));
  const [own, replaced] = [id, replaces].map((wanted) => rows.find((row) => row.id === wanted));
  if (!own || !replaced) return {};
  const sourceOf = (word: Word): RecordRow => (inherits.includes(word) ? replaced : own);
  const name = inherits.includes("name") ? nameForFormat(replaced, media) : own.name;
  const areUnchanged = inherits.map((word) => sql`${artifacts[word]} IS ${replaced[word]}`);
  return {
    guard: exists(artifacts, allOf(equals(artifacts.id, replaces), ...areUnchanged)),
    columns: wordingColumns({
      name: own.source === "generated" ? withExtension(name, media) : name,
      tags: JSON.parse(sourceOf("tags").tags) as string[],
      description: sourceOf("description").description,
      prompt: own.prompt,
      folder: replaced.folder,
    }),
  };
}

interface Succession {
  /** Run this before the activation, in the same batch. */
  beginChain: SQL;
  guard: SQL;
  columns: Values<typeof artifacts>;
}

/** The SQL that makes an activation append its row to the chain of `replaces`. */
export function succession(caller: Actor, replaces: string, sha256: string): Succession {
  const isReplaced = allOf(isCallers(caller, replaces), unindexed(equals(artifacts.ownerId, payerOf(caller))));
  // The guard has checked access by the time that these are read.
  const ofReplaced = (column: Column): SQL => valueWhere(column, equals(artifacts.id, replaces));
  const chainId = ofReplaced(artifacts.chainId);
  return {
    beginChain: update(artifacts, { chainId: artifacts.id }, allOf(isReplaced, sql`${artifacts.chainId} IS NULL`)),
    guard: exists(artifacts, allOf(isReplaced, sql`${NEWEST_ID} = ${replaces} AND ${artifacts.sha256} != ${sha256}`)),
    columns: {
      chainId,
      // The file may have moved since the row was reserved.
      folder: ofReplaced(artifacts.folder),
      hasChosenEnd: caller.hostId === undefined ? undefined : ofReplaced(artifacts.hasChosenEnd),
      version: sql`(SELECT max(${artifacts.version}) + 1 FROM ${artifacts} WHERE ${artifacts.chainId} = ${chainId})`,
    },
  };
}
