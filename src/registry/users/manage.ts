import { sql } from "drizzle-orm";
import { z } from "zod";
import type { Config } from "../../config.ts";
import type { Context, Services } from "../../context.ts";
import { allOf, assignments } from "../../db/database.ts";
import type { UserRow } from "../../db/schema.ts";
import { invalidArgument, RegistryError } from "../../errors.ts";
import { isoTime, optionalIsoTime } from "../../time.ts";
import { Change } from "../audit/change.ts";
import { withoutCredentials } from "../audit/redact.ts";
import { idField, pageFields, reasonField } from "../input/fields.ts";
import { RESETTABLE } from "../input/lenient.ts";
import { AMONG_UNREVOKED } from "../links/records.ts";
import { stampLinks } from "../links/revoke.ts";
import { defineOperation } from "../operation.ts";
import { byCreation, olderThan, pageOf, readCursor } from "../paging.ts";
import { LIMIT_NAMES, LIMIT_SETTINGS, type LimitName, limitsOf, usageOf } from "./limits.ts";
import { stopWork } from "./stop-work.ts";

const eachLimit = <Field>(field: (name: LimitName) => Field): Record<LimitName, Field> =>
  Object.fromEntries(LIMIT_NAMES.map((name) => [name, field(name)])) as Record<LimitName, Field>;

export const limitsSchema = z.object(eachLimit(() => z.number()));
export const usageSchema = z.object({ bytes: z.number(), artifacts: z.number(), linksToday: z.number() });

export const userSchema = z.object({
  id: z.string(),
  name: z.string().optional(),
  status: z.enum(["active", "suspended"]),
  createdAt: z.string(),
  suspendedAt: z.string().optional(),
  suspendedReason: z.string().optional(),
  usage: usageSchema,
  limits: limitsSchema.describe("In force. 0 is no limit"),
  overrides: limitsSchema.partial().describe("Those that an admin set for this user"),
});

export type UserRecord = z.output<typeof userSchema>;

function userRecord(config: Config, row: UserRow): UserRecord {
  return {
    id: row.id,
    name: row.name ?? undefined,
    status: row.suspendedAt === null ? "active" : "suspended",
    createdAt: isoTime(row.createdAt),
    suspendedAt: optionalIsoTime(row.suspendedAt),
    suspendedReason: row.suspendedReason ?? undefined,
    usage: usageOf(row),
    limits: limitsOf(config, row),
    overrides: eachLimit((name) => row[name] ?? undefined),
  };
}

export async function findUser({ db, config }: Services, id: string): Promise<UserRecord> {
  const row = await db.first<UserRow>(sql`SELECT * FROM users WHERE id = ${id}`);
  if (!row)
    throw new RegistryError("not_found", "There is no such user. A user exists from their first key or sign-in.");
  return userRecord(config, row);
}

const userInput = z.object({ id: idField });
const withReason = userInput.extend({ reason: reasonField.optional() });
const output = z.object({ user: userSchema });
const answer = async (context: Context, id: string): Promise<{ user: UserRecord }> => ({
  user: await findUser(context, id),
});

export const getUser = defineOperation({
  scope: "admin",
  input: userInput,
  output,
  run: (context, { id }) => answer(context, id),
});

export const listUsers = defineOperation({
  scope: "admin",
  input: z.object(pageFields),
  output: z.object({ users: z.array(userSchema), nextCursor: z.string().optional() }),
  async run({ db, config }, { limit, cursor }) {
    const found = await db.all<UserRow>(sql`
      SELECT * FROM users WHERE ${allOf(olderThan(readCursor("users", cursor), "createdAt", "id"))}
      ORDER BY createdAt DESC, id DESC LIMIT ${limit + 1}`);
    const { rows, nextCursor } = pageOf("users", found, limit, byCreation);
    return { users: rows.map((row) => userRecord(config, row)), nextCursor };
  },
});

export const updateUser = defineOperation({
  scope: "admin",
  input: userInput.extend(
    eachLimit((name) =>
      z
        .int()
        .min(0)
        .nullable()
        .meta(RESETTABLE)
        .optional()
        .describe(`Overrides ${LIMIT_SETTINGS[name]}; null ends that`),
    ),
  ),
  output,
  async run(context, { id, ...overrides }) {
    const given = LIMIT_NAMES.filter((name) => overrides[name] !== undefined);
    if (given.length === 0)
      throw new RegistryError("invalid_argument", `Send at least one of ${LIMIT_NAMES.join(", ")}.`);
    const differences = given.map((name) => sql`${sql.raw(name)} IS NOT ${overrides[name]}`);
    const guard = sql`id = ${id} AND (${sql.join(differences, sql` OR `)})`;
    const reason = given.map((name) => `${name}: ${overrides[name] ?? "default"}`).join(", ");
    await new Change(context).update("user.updated", "users", guard, assignments(overrides), reason);
    return answer(context, id);
  },
});

export const suspendUser = defineOperation({
  scope: "admin",
  destructive: true,
  input: withReason,
  output,
  async run(context, { id, reason }) {
    if (id === context.caller.userId)
      throw invalidArgument("id", "is your own. Nobody can suspend themselves; ask another admin.");
    const change = new Change(context);
    const guard = sql`id = ${id} AND suspendedAt IS NULL`;
    const set = assignments({ suspendedAt: change.at, suspendedReason: reason && withoutCredentials(reason) });
    const killLinks = stampLinks(sql`ownerId = ${id} AND ${AMONG_UNREVOKED}`, change.at);
    await change.update("user.suspended", "users", guard, set, reason, killLinks);
    const answered = await answer(context, id);
    await stopWork(context, id);
    return answered;
  },
});

export const resumeUser = defineOperation({
  scope: "admin",
  input: withReason,
  output,
  async run(context, { id, reason }) {
    const change = new Change(context);
    // A repeated attempt must not undo a later suspension.
    const guard = sql`id = ${id} AND suspendedAt <= ${change.at}`;
    await change.update("user.resumed", "users", guard, sql`suspendedAt = NULL, suspendedReason = NULL`, reason);
    return answer(context, id);
  },
});
