import { type SQL, sql } from "drizzle-orm";
import { apiKeys } from "../../../platform/db/schema.ts";

const idsWhere = (condition: SQL): SQL => sql`SELECT ${apiKeys.id} FROM ${apiKeys} WHERE ${condition}`;

/** Matches the OAuth grants that were approved with one of the keys that `keys` matches. */
export const approvedBy = (keys: SQL): SQL =>
  sql`${apiKeys.clientId} IS NOT NULL AND ${apiKeys.createdByKeyId} IN (${idsWhere(keys)})`;

/** Matches `keys` and their grants. With an OR, SQLite could choose to read all of a user's keys. */
export const withGrants = (keys: SQL): SQL =>
  sql`${apiKeys.id} IN (${idsWhere(keys)} UNION ALL ${idsWhere(approvedBy(keys))})`;
