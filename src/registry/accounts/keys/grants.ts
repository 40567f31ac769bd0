// An OAuth grant is a row of `apiKeys` with no secret, whose `createdByKeyId` is the key that approved it. So whatever
// lists, traces or stops a key does the same for a grant. KV only maps a token to this row, which says if it is valid.
import { type Column, type SQL, sql } from "drizzle-orm";
import { RegistryError } from "../../../contract/errors.ts";
import { destinationOf, GRANT_BOUNDS, GRANT_IDLE_DAYS } from "../../../contract/grants.ts";
import { DAY_MS, MINUTE_MS } from "../../../contract/limits.ts";
import type { UNPRIVILEGED_SCOPES } from "../../../contract/scopes.ts";
import { allOf, equals, exists } from "../../../platform/db/conditions.ts";
import { apiKeys } from "../../../platform/db/schema.ts";
import { bare, columnsOf, type RowOf, returning, select, update } from "../../../platform/db/statements.ts";
import { sha256Hex } from "../../../platform/ids.ts";
import type { Services } from "../../../platform/services.ts";
import { asSystem, type Context, requireScope } from "../../core/caller.ts";
import { Change } from "../../core/change.ts";
import { checkBudget } from "../../core/quota.ts";
import { insertKey } from "./insert.ts";
import { revokeKeys } from "./manage.ts";

/** As long as the OAuth library keeps a code. */
const CODE_LIFE_MS = 10 * MINUTE_MS;
const TIDIED_PER_SWEEP = 500;

export interface NewGrant {
  id: string;
  /** The whole authorization request, as JSON. A user can approve the same request only once. */
  request: string;
  name: string;
  scopes: (typeof UNPRIVILEGED_SCOPES)[number][];
  clientId: string;
  redirectUri: string;
  resource: string;
}

/** `time`, or when the approving key expires, if that is earlier. */
const noLaterThanApprover = (time: number, approverId: string | Column): SQL => sql`min(${time}, coalesce(
  (SELECT ${bare(apiKeys.expiresAt)} FROM ${apiKeys} AS approver WHERE approver.id = ${approverId}), ${time}))`;

const countGrants = (userId: string, condition: SQL): SQL<number> => sql`(SELECT count(*) FROM ${apiKeys}
  WHERE ${apiKeys.userId} = ${userId} AND ${apiKeys.clientId} IS NOT NULL AND ${condition})`;

/** Records the caller's approval. The grant expires with its authorization code, unless the client redeems the code. */
export async function approveGrant(context: Context, { request, scopes, ...grant }: NewGrant): Promise<void> {
  const { caller, db } = context;
  const { userId, apiKeyId } = caller;
  if (apiKeyId === undefined) throw new RegistryError("unauthorized", "Sign in with an API key to approve a client.");
  for (const scope of scopes) requireScope(caller, scope);
  checkBudget(caller);
  const change = new Change(context);
  // No secret has this hash, since it is not hexadecimal. The unique index refuses a second approval of the request.
  const hash = `grant ${await sha256Hex(`${userId} ${request}`)}`;
  const live = countGrants(userId, sql`${apiKeys.revokedAt} IS NULL AND ${apiKeys.expiresAt} > ${change.at}`);
  const madeToday = countGrants(userId, sql`${apiKeys.createdAt} > ${change.at - DAY_MS}`);
  const row = {
    ...grant,
    hash,
    userId,
    scopes: scopes.join(" "),
    createdBy: userId,
    createdByKeyId: apiKeyId,
    expiresAt: noLaterThanApprover(change.at + CODE_LIFE_MS, apiKeyId),
  };
  const hasRoom = sql`${live} < ${GRANT_BOUNDS.live} AND ${madeToday} < ${GRANT_BOUNDS.perDay}`;
  const [outcome] = await db.batch(
    insertKey(change, row, hasRoom, `OAuth client at ${destinationOf(grant.redirectUri)}`),
    select({
      isMade: exists(apiKeys, equals(apiKeys.id, grant.id)),
      isUsed: exists(apiKeys, equals(apiKeys.hash, hash)),
      live,
    }),
  );
  if (outcome?.isMade) return;
  if (outcome?.isUsed) {
    throw new RegistryError("conflict", "This request has been approved once already. Start again from the client.");
  }
  if ((outcome?.live ?? 0) >= GRANT_BOUNDS.live) {
    throw new RegistryError(
      "quota_exceeded",
      `The limit is ${GRANT_BOUNDS.live} approved clients. Revoke one under API keys.`,
    );
  }
  throw new RegistryError(
    "rate_limited",
    `The limit is ${GRANT_BOUNDS.perDay} approvals in 24 hours. Try again later.`,
    {
      retryAfterSeconds: 3600,
    },
  );
}

const GRANT_COLUMNS = {
  ...columnsOf(apiKeys, "id", "userId", "revokedAt", "tokenHashes", "tokensIssuedAt"),
  resource: sql<string>`${apiKeys.resource}`,
};

export type GrantRow = RowOf<typeof GRANT_COLUMNS>;

export const findGrant = ({ db }: Services, id: string): Promise<GrantRow | undefined> =>
  db.first(
    select(GRANT_COLUMNS, sql`FROM ${apiKeys} WHERE ${equals(apiKeys.id, id)} AND ${apiKeys.clientId} IS NOT NULL`),
  );

/** With the client's id in the hash, a token matches only when its own client presents it. */
const tokenHash = (clientId: string, token: string): Promise<string> => sha256Hex(`${clientId} ${token}`);

/** Whether `token` is one of the pair that was issued last. D1 knows that at once, while KV can lag by a minute. */
export const isNewestToken = async (grant: GrantRow, clientId: string, token: string): Promise<boolean> =>
  (grant.tokenHashes?.split(" ") ?? []).includes(await tokenHash(clientId, token));

/** Revokes a grant because its client revoked a token or reused its code. The event is in the grant's own name. */
export async function endGrant(services: Services, id: string, reason: string): Promise<void> {
  const system = asSystem(services);
  const grant = await findGrant(system, id);
  if (!grant) return;
  await revokeKeys({ ...system, caller: { userId: grant.userId, apiKeyId: id } }, equals(apiKeys.id, id), reason);
}

export const CODE_REUSED = "its authorization code was used twice";

interface IssuedTokens {
  clientId: string;
  tokens: string[];
  isCodeExchange: boolean;
}

/**
 * Records a grant's new tokens, and extends its life. KV can show a used code as unused for a minute, so the code is
 * marked as used here, in `redeemedBy`. A second use revokes the grant, as OAuth 2.1 asks.
 */
export async function renewGrant(
  services: Services,
  id: string,
  { clientId, tokens, isCodeExchange }: IssuedTokens,
): Promise<void> {
  const { requestId } = services.request;
  const changes = {
    redeemedBy: sql`coalesce(${apiKeys.redeemedBy}, ${requestId})`,
    tokenHashes: (await Promise.all(tokens.map((token) => tokenHash(clientId, token)))).join(" "),
    tokensIssuedAt: Date.now(),
    expiresAt: noLaterThanApprover(Date.now() + GRANT_IDLE_DAYS * DAY_MS, apiKeys.createdByKeyId),
  };
  const renewal = update(apiKeys, changes, equals(apiKeys.id, id));
  const row = await services.db.first(returning(renewal, { redeemedBy: sql<string>`${bare(apiKeys.redeemedBy)}` }));
  if (!isCodeExchange || row?.redeemedBy === requestId) return;
  await endGrant(services, id, CODE_REUSED);
  throw new RegistryError("unauthorized", "This code has been used already.");
}

/** Deletes the grants whose code expired unused, and keeps their events. Returns whether more may be due. */
export async function tidyGrants(services: Services, now: number): Promise<boolean> {
  const change = new Change(asSystem(services));
  const isDue = sql`${apiKeys.id} IN (SELECT ${apiKeys.id} FROM ${apiKeys} INDEXED BY apiKeysUnredeemed
    WHERE ${apiKeys.clientId} IS NOT NULL AND ${apiKeys.redeemedBy} IS NULL AND ${apiKeys.expiresAt} <= ${now}
    ORDER BY ${apiKeys.expiresAt} LIMIT ${TIDIED_PER_SWEEP})`;
  const ended = await change.commit([
    change.record("key.revoked", "apiKeys", allOf(isDue, sql`${apiKeys.revokedAt} IS NULL`), {
      reason: "its client never redeemed the authorization code",
    }),
    sql`DELETE FROM ${apiKeys} WHERE ${isDue}`,
  ]);
  return ended === TIDIED_PER_SWEEP;
}
