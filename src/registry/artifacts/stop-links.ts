import { type Column, type SQL, sql } from "drizzle-orm";
import { RegistryError } from "../../contract/errors.ts";
import { type IndexRange, readInChunks } from "../../platform/db/chunks.ts";
import { allOf, among, exists } from "../../platform/db/conditions.ts";
import { OutOfQueries } from "../../platform/db/query-budget.ts";
import { artifacts, links, users } from "../../platform/db/schema.ts";
import type { Services } from "../../platform/services.ts";
import { AMONG_UNREVOKED, isLive, stampLinks } from "../core/live-links.ts";
import { statusAllows } from "./lifecycle.ts";
import { idsOf, idsWhere } from "./queries.ts";
import type { Selection } from "./removal.ts";

// A link stops working as soon as its artifact is revoked, trashed or deleted, or its user is suspended. Its own row is
// also marked as revoked, so that it stays dead if that is undone. One artifact or user can have tens of thousands of
// links, so the marking may happen in chunks.

/** The most links that are marked in the same batch as the change itself. */
const LINKS_AT_ONCE = 1000;
export const LINKS_PER_CHUNK = 500;

/** Selects links by their artifacts, or by the user who owns or issued them. */
type LinkHolder = { artifactIds: string[] } | { userId: string };

type LinkRange = IndexRange & Required<Pick<IndexRange, "groups">>;

/** The index ranges that hold the holder's live links. */
export function liveLinksOf(holder: LinkHolder, now: number): LinkRange[] {
  const unexpired = { table: links, key: links.expiresAt, from: now, wanted: isLive(now) };
  if ("artifactIds" in holder) {
    return [
      { ...unexpired, index: "linksByArtifact", groups: { column: links.artifactId, values: holder.artifactIds } },
    ];
  }
  return Object.entries({ linksByOwner: links.ownerId, linksByIssuer: links.issuerId }).map(([index, column]) => ({
    ...unexpired,
    index,
    within: AMONG_UNREVOKED,
    groups: { column, values: [holder.userId] },
  }));
}

export const hasLiveLink = (artifactId: Column | SQL): SQL =>
  exists(links, allOf(sql`${links.artifactId} = ${artifactId}`, isLive(Date.now())));

/** Finds the ids of the selected artifacts whose links may need marking. */
export async function holderOf(services: Services, selection: Selection): Promise<{ artifactIds: string[] }> {
  const { ids, condition, hasOthers } = selection;
  const linked = hasOthers ? await idsWhere(services, condition, hasLiveLink(artifacts.id)) : [];
  return { artifactIds: [...new Set([...ids, ...linked])] };
}

/** The ids of the wanted links in `ranges`, as many at a time as one statement may change. */
export async function* linkIdsInChunks({ db }: Services, ranges: IndexRange[]): AsyncGenerator<string[]> {
  for await (const chunk of readInChunks(db, ranges, { id: links.id }, LINKS_PER_CHUNK)) {
    if (chunk.length > 0) yield idsOf(chunk);
  }
}

const isIn = ({ groups: { column, values }, within }: LinkRange): SQL =>
  allOf(values.length === 1 ? sql`${column} = ${values[0]}` : among(column, values), within);

const TOO_MANY = new RegistryError("internal_error", "These links have to be ended in chunks.");

/**
 * Runs `atOnce` if the holder has few enough links for one statement. Otherwise its D1 calls fail without effect, and
 * `inChunks` runs instead.
 */
export async function ifFewLinks<Given extends Services, Result>(
  services: Given,
  holder: LinkHolder,
  atOnce: (services: Given) => Promise<Result>,
  inChunks: () => Promise<Result>,
): Promise<Result> {
  const now = Date.now();
  const areFew = liveLinksOf(holder, now).map(
    (range) => sql`(SELECT 1 FROM ${links} WHERE ${isIn(range)} AND ${links.expiresAt} > ${now}
      LIMIT 1 OFFSET ${LINKS_AT_ONCE}) IS NULL`,
  );
  try {
    return await atOnce({
      ...services,
      db: services.db.alsoWhile({ holds: allOf(...areFew), refusal: () => TOO_MANY }),
    });
  } catch (error) {
    if (error !== TOO_MANY) throw error;
    return inChunks();
  }
}

const isOfStoppedArtifact = sql`NOT ${exists(
  artifacts,
  sql`${artifacts.id} = ${links.artifactId} AND (${statusAllows("read")} OR ${statusAllows("upload")})`,
)}`;
const isOfSuspendedUser = exists(
  users,
  sql`${users.id} IN (${links.ownerId}, ${links.issuerId}) AND ${users.suspendedAt} IS NOT NULL`,
);

/**
 * Marks the holder's blocked links as revoked, in chunks. Call it before a restore or a resume too, in case the earlier
 * marking was interrupted.
 */
export async function stampStoppedLinks(services: Services, holder: LinkHolder): Promise<void> {
  const now = Date.now();
  const isStopped = "artifactIds" in holder ? isOfStoppedArtifact : isOfSuspendedUser;
  for await (const ids of linkIdsInChunks(services, liveLinksOf(holder, now))) {
    await services.db.batch([stampLinks(allOf(among(links.id, ids), isStopped), now)]);
  }
}

/** `stampStoppedLinks` after the change that stopped them. Those that it has no queries left for are dead all the same. */
export const stampWhatFits = (services: Services, holder: LinkHolder): Promise<void> =>
  stampStoppedLinks(services, holder).catch((error: unknown) => {
    if (!(error instanceof OutOfQueries)) throw error;
  });

/**
 * Runs a change that stops the holder's links. `change` gets a function whose statements mark the links, to put at the
 * end of its batch. If there are too many links, that function returns no statements, and the links are marked
 * afterwards.
 */
export function stoppingLinks<Given extends Services, Result>(
  services: Given,
  holder: LinkHolder,
  change: (services: Given, stamps: (now: number) => SQL[]) => Promise<Result>,
): Promise<Result> {
  // The change may turn out to apply to fewer artifacts, or to none if the caller has lost access.
  const isStopped = "artifactIds" in holder && isOfStoppedArtifact;
  const stamps = (now: number): SQL[] =>
    liveLinksOf(holder, now).map((range) => stampLinks(allOf(isIn(range), isStopped), now));
  return ifFewLinks(
    services,
    holder,
    (checked) => change(checked, stamps),
    async () => {
      const result = await change(services, () => []);
      await stampWhatFits(services, holder);
      return result;
    },
  );
}
