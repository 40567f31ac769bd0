import { type SQL, sql } from "drizzle-orm";
import { allOf } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { type Fields, type Query, type RowOf, select } from "../../platform/db/statements.ts";
import type { Services } from "../../platform/services.ts";

// None of these checks access. That is up to the conditions.

type Conditions = (SQL | undefined | false)[];

export const artifactsWhere = <Given extends Fields>(fields: Given, ...conditions: Conditions): Query<RowOf<Given>> =>
  select(fields, sql`FROM ${artifacts} WHERE ${allOf(...conditions)}`);

export const idsOf = (rows: { id: string }[]): string[] => rows.map(({ id }) => id);

export const idsWhere = async ({ db }: Services, ...conditions: Conditions): Promise<string[]> =>
  idsOf(await db.all(artifactsWhere({ id: artifacts.id }, ...conditions)));
