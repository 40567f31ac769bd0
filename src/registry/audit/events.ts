import { type SQL, sql } from "drizzle-orm";
import { z } from "zod";
import type { Services } from "../../context.ts";
import { allOf, equals } from "../../db/database.ts";
import type { EventRow } from "../../db/schema.ts";
import { isoTime, optionalIsoTime } from "../../time.ts";
import { artifactIdField, dateField, idField, keyIdField, linkIdField, pageFields } from "../input/fields.ts";
import { defineOperation } from "../operation.ts";
import { assertInOrder, type Position, pageOf, pageWindow, readCursor } from "../paging.ts";
import { ACTIONS } from "./change.ts";

const optionalText = z.string().optional();

export const eventSchema = z.object({
  id: z.string(),
  at: z.string(),
  action: z.string(),
  actorId: optionalText,
  apiKeyId: optionalText.describe("The key that acted; for a fetch, the key that issued the link"),
  targetKeyId: optionalText.describe("The key that was created or revoked"),
  ownerId: optionalText,
  artifactId: optionalText,
  linkId: optionalText,
  jobId: optionalText,
  reason: optionalText,
  ip: optionalText,
  userAgent: optionalText,
  count: z.number().optional().describe("How many fetches or refusals this event stands for"),
  lastAt: optionalText.describe("The time of the last of them"),
});

export type AuditEvent = z.output<typeof eventSchema>;

export const eventFilterSchema = z.object({
  action: z.enum(ACTIONS).optional(),
  actorId: idField.optional(),
  apiKeyId: keyIdField.optional().describe("What this key did, and what was done to it"),
  ip: idField.optional(),
  ownerId: idField.optional(),
  artifactId: artifactIdField.optional(),
  linkId: linkIdField.optional(),
  after: dateField.optional().describe("Inclusive"),
  before: dateField.optional().describe("Exclusive"),
});

export type EventFilter = z.output<typeof eventFilterSchema>;

/** Most selective first: the first that a filter has chooses the index. */
const FILTER_COLUMNS = ["linkId", "artifactId", "apiKeyId", "ip", "actorId", "ownerId", "action"] as const;
const NEWEST_FIRST = sql`ORDER BY at DESC, seq DESC`;

export function eventRecord({ seq: _seq, at, lastAt, ...row }: EventRow): AuditEvent {
  const applying = Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null));
  return { id: row.id, at: isoTime(at), action: row.action, ...applying, lastAt: optionalIsoTime(lastAt) };
}

export const eventPosition = (row: EventRow): Position => [row.at, row.seq];

export function findEvents({ db }: Services, filter: EventFilter, limit: number, from?: Position): Promise<EventRow[]> {
  assertInOrder(filter, "after", "before");
  const [indexed, ...others] = FILTER_COLUMNS.filter((column) => filter[column] !== undefined);
  const { apiKeyId } = filter;
  const rest = allOf(
    ...others.map((column) =>
      column === "apiKeyId" ? sql`${apiKeyId} IN (apiKeyId, targetKeyId)` : equals(column, filter[column]),
    ),
    pageWindow(from, "at", "seq", filter.after, filter.before),
  );
  const newest = (column: string | undefined): SQL => sql`
    SELECT * FROM events INDEXED BY ${sql.raw(column ? `eventsBy_${column}` : "eventsByTime")}
    WHERE ${allOf(indexed && equals(column ?? indexed, filter[indexed]), rest)} ${NEWEST_FIRST} LIMIT ${limit}`;
  return db.all<EventRow>(
    indexed === "apiKeyId"
      ? sql`SELECT * FROM (${newest("apiKeyId")}) UNION SELECT * FROM (${newest("targetKeyId")})
          ${NEWEST_FIRST} LIMIT ${limit}`
      : newest(indexed),
  );
}

export async function eventPage(
  services: Services,
  { limit, cursor, ...filter }: EventFilter & { limit: number; cursor?: string },
): Promise<{ events: AuditEvent[]; nextCursor?: string }> {
  const found = await findEvents(services, filter, limit + 1, readCursor("events", cursor));
  const { rows, nextCursor } = pageOf("events", found, limit, eventPosition);
  return { events: rows.map(eventRecord), nextCursor };
}

export const eventPageSchema = z.object({ events: z.array(eventSchema), nextCursor: z.string().optional() });

export const listEvents = defineOperation({
  scope: "admin",
  input: eventFilterSchema.extend({
    ...pageFields,
    format: z.enum(["json", "csv", "ndjson"]).default("json").describe("csv and ndjson stream every match"),
  }),
  output: eventPageSchema,
  run: eventPage,
});
