import { sql } from "drizzle-orm";
import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import { SYSTEM_ACTOR } from "../../contract/user-id.ts";
import { among } from "../../platform/db/conditions.ts";
import { users } from "../../platform/db/schema.ts";
import { columnsOf, select } from "../../platform/db/statements.ts";
import type { Services } from "../../platform/services.ts";
import type { Context } from "./caller.ts";

// An issuer's user ids are often UUIDs. So sign-in names are accepted in place of ids, and shown beside them.

const MOST_NAMESAKES_LISTED = 5;

function fitsNobody(field: string, quoted: string): RegistryError {
  const problem = `no user has the id or sign-in name ${quoted}. A user exists from their first key or sign-in.`;
  // The field `id` comes from the route's path, so an unknown user is a 404.
  return field === "id"
    ? new RegistryError("not_found", `There is no such user: ${problem}`)
    : invalidArgument(field, problem);
}

/** The error for an ambiguous name. Only an admin is shown the matching ids. */
function fitsSeveral({ caller }: Context, field: string, quoted: string, ids: string[]): RegistryError {
  const listed = [...ids.slice(0, MOST_NAMESAKES_LISTED), ...(ids.length > MOST_NAMESAKES_LISTED ? ["…"] : [])];
  const remedy = caller.scopes.includes("admin")
    ? `Give one of their ids: ${listed.join(", ")}`
    : "Give their user id, which whoami and the console's Shared with me show them.";
  return invalidArgument(field, `several users sign in as ${quoted}. ${remedy}`);
}

/**
 * Resolves ids or sign-in names to user ids. An id takes priority, because some issuers let people choose their name,
 * and nobody may impersonate a user by taking that user's id as a name. With `keepUnknown`, a text that fits nobody is
 * taken for an id, unless it has a comma, which makes it more likely a list.
 */
export async function userIdsFor(
  context: Context,
  field: string,
  typed: string[],
  { keepUnknown = false } = {},
): Promise<string[]> {
  if (typed.length === 0) return [];
  const fields = {
    typed: sql<string>`asked.value ->> 0`,
    byId: sql<string | null>`(SELECT ${users.id} FROM ${users} WHERE ${users.id} = asked.value ->> 0)`,
    byName: sql<string>`(SELECT json_group_array(id) FROM (SELECT ${users.id} AS id FROM ${users}
      WHERE ${users.name} IS NOT NULL AND lower(${users.name}) IN (lower(asked.value ->> 0), lower(asked.value ->> 1))
      LIMIT ${MOST_NAMESAKES_LISTED + 1}))`,
  };
  // Issuers such as Keycloak store names in NFC and lower case. SQLite's `lower` handles only ASCII.
  const spellings = typed.map((text) => [text, text.normalize("NFC").toLowerCase()]);
  const rows = await context.db.all(select(fields, sql`FROM json_each(${JSON.stringify(spellings)}) asked`));
  const ids = rows.map((row) => {
    const fitting = row.byId === null ? (JSON.parse(row.byName) as string[]) : [row.byId];
    const quoted = JSON.stringify(row.typed);
    if (fitting[0] === undefined && keepUnknown && !row.typed.includes(",")) return row.typed;
    if (fitting[0] === undefined) throw fitsNobody(field, quoted);
    if (fitting.length > 1) throw fitsSeveral(context, field, quoted, fitting);
    return fitting[0];
  });
  return [...new Set(ids)];
}

/**
 * Returns `input` with each of `fields` resolved to a user id. An unknown user is an error, since an empty result would
 * look like "nothing happened".
 */
export async function withUserIds<Input extends Record<string, unknown>>(
  context: Context,
  input: Input,
  fields: readonly string[] = [],
): Promise<Input> {
  const ids: Record<string, string | undefined> = {};
  for (const field of fields) {
    const typed = input[field];
    if (typeof typed !== "string" || (field === "actorId" && typed === SYSTEM_ACTOR)) continue;
    [ids[field]] = await userIdsFor(context, field, [typed]);
  }
  return { ...input, ...ids };
}

/** Sign-in names by user id. A user who has only ever used API keys has no name. */
export type UserNames = ReadonlyMap<string, string>;

/** Checks no access, so pass only ids that the caller may see. */
export async function namesOf({ db }: Services, ids: (string | undefined)[]): Promise<UserNames> {
  const wanted = [...new Set(ids)].filter((id) => id !== undefined);
  if (wanted.length === 0) return new Map();
  const rows = await db.all(
    select(columnsOf(users, "id", "name"), sql`FROM ${users} WHERE ${among(users.id, wanted)}`),
  );
  return new Map(rows.flatMap(({ id, name }) => (name === null ? [] : [[id, name]])));
}

type Role = "actor" | "owner" | "user";
type WithUsers = Partial<Record<`${Role}Id`, string>>;
type Names<Given extends Role> = Partial<Record<`${Given}Name`, string>>;

/**
 * Returns a function that adds `actorName` beside `actorId`, and likewise for each of `roles`. It caches names, so each
 * user is looked up once over many pages.
 */
export function naming<Given extends Role>(
  services: Services,
  ...roles: Given[]
): <Shown extends WithUsers>(records: Shown[]) => Promise<(Shown & Names<Given>)[]> {
  const known = new Map<string | undefined, string | undefined>();
  return async (records) => {
    const unknown = records
      .flatMap((record) => roles.map((role) => record[`${role}Id`]))
      .filter((id) => !known.has(id));
    const names = await namesOf(services, unknown);
    for (const id of unknown) known.set(id, id && names.get(id));
    return records.map((record) => {
      const beside = roles.map((role) => [`${role}Name`, known.get(record[`${role}Id`])]);
      return { ...record, ...(Object.fromEntries(beside) as Names<Given>) };
    });
  };
}
