import { getTableColumns, type SQL, sql } from "drizzle-orm";
import { invalidArgument, RegistryError } from "../../../contract/errors.ts";
import { MINUTE_MS } from "../../../contract/limits.ts";
import { isoTime } from "../../../contract/time.ts";
import { isUserId } from "../../../contract/user-id.ts";
import { equals, valueWhere } from "../../../platform/db/conditions.ts";
import type { UserRow } from "../../../platform/db/schema.ts";
import { apiKeys, users } from "../../../platform/db/schema.ts";
import type { Query, RowOf } from "../../../platform/db/statements.ts";
import { columnsOf, select, selectAll, update, upsert } from "../../../platform/db/statements.ts";
import { sha256Hex } from "../../../platform/ids.ts";
import type { Services } from "../../../platform/services.ts";
import { type Caller, requireScope, revokedKeyError, suspendedError, whileStanding } from "../../core/caller.ts";
import { databaseUse } from "../../core/database-use.ts";
import { KEY_PAUSED_AT, MAKER_ASKED_AT } from "../../core/paused-keys.ts";
import { limitsOf, usageOf } from "../../core/quota.ts";
import { noteRefusal } from "../../core/refusals.ts";
import { checkPerson, isStale } from "../issuer/check.ts";
import { type Identity, verifyAccessToken } from "../issuer/jwt.ts";
import { bootstrapHashes, registerBootstrapKeys } from "../keys/bootstrap.ts";
import { scopesOf } from "../keys/records.ts";

const KEY_HOLDER_COLUMNS = {
  ...getTableColumns(users),
  ...columnsOf(apiKeys, "hash", "scopes", "expiresAt", "revokedAt", "lastUsedAt", "setting", "personId"),
  pausedAt: KEY_PAUSED_AT,
  makerAskedAt: MAKER_ASKED_AT,
  apiKeyId: apiKeys.id,
};

type KeyHolder = RowOf<typeof KEY_HOLDER_COLUMNS>;

function callerOf(services: Services, user: UserRow, grant: Pick<Caller, "scopes" | "apiKeyId">): Caller {
  if (user.suspendedAt !== null) throw suspendedError();
  return {
    userId: user.id,
    name: user.name ?? undefined,
    limits: limitsOf(services.config, user),
    databaseUse: databaseUse(services),
    usage: usageOf(user),
    ...grant,
  };
}

const keyHolders = (match: SQL): Query<KeyHolder> =>
  select(KEY_HOLDER_COLUMNS, sql`FROM ${apiKeys} JOIN ${users} ON ${users.id} = ${apiKeys.userId} WHERE ${match}`);

const findKey = ({ db }: Services, match: SQL): Promise<KeyHolder | undefined> => db.first(keyHolders(match));

async function callerForKeyRow(services: Services, key: KeyHolder | undefined): Promise<Caller> {
  if (!key) throw new RegistryError("unauthorized", "This API key is not known here. Check that it was copied whole.");
  try {
    return await admitKey(services, key);
  } catch (error) {
    throw noteRefusal(services, { userId: key.id, apiKeyId: key.apiKeyId }, error);
  }
}

/**
 * Asks the issuer about the key's creator if the last answer is stale. With no answer, the key keeps its current state.
 */
async function isPaused(services: Services, { personId, makerAskedAt, pausedAt }: KeyHolder): Promise<boolean> {
  if (personId === null || makerAskedAt === null || !isStale(makerAskedAt)) return pausedAt !== null;
  const verdict = await checkPerson(services, personId);
  return verdict === "refused" || (verdict !== "accepted" && pausedAt !== null);
}

/** A bootstrap key is revoked from the moment that its setting changes, before its row says so. */
async function isRevoked(services: Services, key: KeyHolder): Promise<boolean> {
  if (key.revokedAt !== null) return true;
  if (!key.setting || (await bootstrapHashes(services.config))[key.setting] === key.hash) return false;
  services.later("bootstrap", registerBootstrapKeys(services));
  return true;
}

async function admitKey(services: Services, key: KeyHolder): Promise<Caller> {
  if (await isRevoked(services, key)) throw revokedKeyError();
  const now = Date.now();
  if (key.expiresAt !== null && key.expiresAt <= now) {
    throw new RegistryError("unauthorized", `This API key expired at ${isoTime(key.expiresAt)}. Make a new one.`, {
      cause: "key_expired",
    });
  }
  const { apiKeyId } = key;
  const caller = callerOf(services, key, { apiKeyId, scopes: scopesOf(key) });
  if (await isPaused(services, key)) {
    throw new RegistryError(
      "unauthorized",
      "This API key is paused, because the sign-in service no longer accepts the person who made it. " +
        "It works again once they sign in to the console.",
      { cause: "key_paused" },
    );
  }
  // A key's last use is written at most once a minute, and no reply waits for that.
  if (now - (key.lastUsedAt ?? 0) > MINUTE_MS) {
    services.later("key.use", services.db.batch([update(apiKeys, { lastUsedAt: now }, equals(apiKeys.id, apiKeyId))]));
  }
  return caller;
}

export async function callerForKey(services: Services, secret: string): Promise<Caller> {
  const hash = await sha256Hex(secret);
  let key = await findKey(services, equals(apiKeys.hash, hash));
  if (!key && Object.values(await bootstrapHashes(services.config)).includes(hash)) {
    await registerBootstrapKeys(services);
    key = await findKey(services, equals(apiKeys.hash, hash));
  }
  return callerForKeyRow(services, key);
}

/** Signs in by key id, for a console cookie. The key's secret was checked when the cookie was issued. */
export async function callerForKeyId(services: Services, apiKeyId: string): Promise<Caller> {
  return callerForKeyRow(services, await findKey(services, equals(apiKeys.id, apiKeyId)));
}

/** Signs in as an OAuth grant, one of whose tokens has been checked. The same read checks the key that approved it. */
export async function callerForGrant(services: Services, id: string): Promise<Caller> {
  const approverId = valueWhere(apiKeys.createdByKeyId, equals(apiKeys.id, id));
  const rows = await services.db.all(keyHolders(sql`${apiKeys.id} IN (${id}, ${approverId})`));
  const grant = rows.find((row) => row.apiKeyId === id);
  const approver = rows.find((row) => row !== grant);
  const ended = (cause?: string): RegistryError =>
    new RegistryError("unauthorized", "This client's access was revoked, or has expired. Sign in again.", { cause });
  if (!grant || !approver) throw ended();
  const isStopped = grant.revokedAt !== null || (await isRevoked(services, approver));
  if (!isStopped && (grant.expiresAt ?? 0) > Date.now()) return callerForKeyRow(services, grant);
  throw noteRefusal(services, { userId: grant.id, apiKeyId: id }, ended(isStopped ? "key_revoked" : "key_expired"));
}

/** Returns the user's row. It creates the row on their first call, and updates the name if the issuer's has changed. */
async function knownUser({ db }: Services, id: string, name?: string): Promise<UserRow> {
  const theirRow = selectAll(users, sql`WHERE ${equals(users.id, id)}`);
  const known = await db.first(theirRow);
  if (known && (name ?? known.name) === known.name) return known;
  const welcome = upsert(users, { id, name, createdAt: Date.now() }, sql`WHERE 1`, { name: name ?? users.name });
  return (await db.batch([welcome], theirRow))[0] as UserRow;
}

/** Signs in a person whose access token has been verified. */
export async function callerForIdentity(services: Services, { userId, name, scopes }: Identity): Promise<Caller> {
  const user = await knownUser(services, userId, name);
  if (user.suspendedAt !== null) throw noteRefusal(services, { userId }, suspendedError());
  return callerOf(services, user, { scopes });
}

/** Signs in with an API key or an access token. */
export async function authenticate(services: Services, credential: string): Promise<Caller> {
  // API keys contain no dot, so even a truncated JWT is reported as a bad JWT.
  return credential.includes(".")
    ? callerForIdentity(services, await verifyAccessToken(services, credential))
    : callerForKey(services, credential);
}

/** Signs in a `delegate` key that acts for `userId`, and creates that user's row if it does not exist. */
export async function onBehalfOf(services: Services, delegate: Caller, userId: string): Promise<Caller> {
  requireScope(delegate, "delegate");
  if (!isUserId(userId)) throw invalidArgument("On-Behalf-Of", "must be a user's id, such as the sub of their token.");
  const scopes = delegate.scopes.filter((scope) => scope === "artifacts:read" || scope === "artifacts:write");
  const user = await knownUser(whileStanding(services, delegate), userId);
  return { ...callerOf(services, user, { scopes, apiKeyId: delegate.apiKeyId }), delegateId: delegate.userId };
}
