import { type SQL, sql } from "drizzle-orm";
import type { Action } from "../../contract/actions.ts";
import { HOUR_MS } from "../../contract/limits.ts";
import { SYSTEM_ACTOR } from "../../contract/user-id.ts";
import { events } from "../../platform/db/audit-schema.ts";
import { allOf, equals } from "../../platform/db/conditions.ts";
import { connectors, connectorUsers, EVERY_USER } from "../../platform/db/connector-schema.ts";
import { apiKeys, artifacts, links, users } from "../../platform/db/schema.ts";
import { shares } from "../../platform/db/share-schema.ts";
import type { Values } from "../../platform/db/statements.ts";
import { insert, select, update } from "../../platform/db/statements.ts";
import { newId } from "../../platform/ids.ts";
import type { Services } from "../../platform/services.ts";
import type { Actor, Caller } from "./caller.ts";
import { actorIdOf } from "./caller.ts";
import { type Allowance, appendRepeatable } from "./event-log.ts";
import { isOverBudget } from "./quota.ts";
import { withoutCredentials } from "./redact.ts";

/** Services, plus the actor if there is one. The sweep has none. */
export type Acting = Services & { caller?: Actor };

const TABLES = { artifacts, links, apiKeys, users, shares, connectors, connectorUsers };
export type Subject = keyof typeof TABLES;

/** The columns that an event copies from the row that it is about. */
const SUBJECTS: Record<Subject, Values<typeof events>> = {
  artifacts: { ownerId: artifacts.ownerId, artifactId: artifacts.id },
  links: { ownerId: links.ownerId, artifactId: links.artifactId, linkId: sql`coalesce(${links.zipId}, ${links.id})` },
  apiKeys: { ownerId: apiKeys.userId, targetKeyId: apiKeys.id },
  users: { ownerId: users.id },
  shares: { ownerId: shares.ownerId },
  connectors: {},
  connectorUsers: { ownerId: sql`nullif(${connectorUsers.userId}, ${EVERY_USER})` },
};

const PER_ARTIFACT = { mostEvents: 5, withinMs: Infinity };

/** A user can repeat these without limit, so past the allowance repeats only raise a count. */
const REPEATABLE: Partial<Record<Action, Allowance>> = {
  "artifact.viewed": PER_ARTIFACT,
  "artifact.updated": PER_ARTIFACT,
  "connector.called": { mostEvents: 100, withinMs: HOUR_MS },
};

const BRIEF_BYTES = 100;

/**
 * Truncates an event's text if the caller is over their database budget. Revoking and deleting are never refused, so
 * their events must stay small.
 */
function affordable(caller: Actor | Caller | undefined, text: string | undefined): string | undefined {
  if (!text || !caller || !("usage" in caller) || caller.scopes.includes("admin") || !isOverBudget(caller)) return text;
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(BRIEF_BYTES)).read);
}

interface Details {
  /** A text that the caller gave, or an expression on the row. */
  reason?: string | SQL;
  jobId?: string;
  /** The owner to record in place of the row's, for a transfer. */
  ownerId?: string;
}

/**
 * Builds the audit events of one change, which go in the same batch as the change. Event ids are chosen before the
 * first attempt, so a retried batch records nothing twice and still reports what it did.
 */
export class Change {
  readonly at = Date.now();
  readonly id = newId("evt");
  readonly #acting: Acting;
  #statements = 0;

  constructor(acting: Acting) {
    this.#acting = acting;
  }

  /** Records one event for each row of `subject` that `guard` matches. Put it before the UPDATE with the same guard. */
  record(action: Action, subject: Subject, guard: SQL, details: Details = {}): SQL {
    return this.#insertEvents(sql`printf('%x', ${TABLES[subject]}.rowid)`, action, subject, guard, details);
  }

  #insertEvents(idEnding: SQL, action: Action, subject: Subject, guard: SQL, { reason, jobId, ownerId }: Details): SQL {
    const { caller, request } = this.#acting;
    // An event's id is the change's id, then this statement's number, then an ending for each row.
    const id = sql`${`${this.id}${this.#statements++}`} || ${idEnding}`;
    const values = {
      id,
      at: this.at,
      action,
      actorId: caller ? actorIdOf(caller) : SYSTEM_ACTOR,
      apiKeyId: caller?.apiKeyId,
      ip: caller && request.ip,
      userAgent: caller && affordable(caller, request.userAgent),
      ...SUBJECTS[subject],
      ...(ownerId !== undefined && { ownerId }),
      reason: typeof reason === "string" ? affordable(caller, withoutCredentials(reason)) : reason,
      jobId,
    };
    const isNew = allOf(sql`(${guard})`, sql`${id} NOT IN (SELECT ${events.id} ${this.#own()})`);
    const allowance = REPEATABLE[action];
    return allowance
      ? appendRepeatable({ ...values, at: this.at, count: 1, lastAt: this.at }, allowance, TABLES[subject], isNew)
      : insert(events, values, sql`FROM ${TABLES[subject]} WHERE ${isNew}`);
  }

  /** `FROM … WHERE …` for this change's events. It looks them up by time, so the log needs no index on ids. */
  #own(): SQL {
    const hasOwnId = sql`${events.id} > ${this.id} AND ${events.id} < ${`${this.id}~`}`;
    return sql`FROM ${events} WHERE ${equals(events.at, this.at)} AND ${hasOwnId}`;
  }

  /** How many events this change has recorded, for the query that ends its batch. */
  get count(): SQL<number> {
    return sql`(SELECT count(*) ${this.#own()})`;
  }

  /** Runs `statements` as one batch, and returns how many events this change has recorded. */
  async commit(statements: SQL[]): Promise<number> {
    const [row] = await this.#acting.db.batch(statements, select({ count: this.count }));
    return row?.count ?? 0;
  }

  /** Like `commit`, but returns the artifacts that its events are about. */
  async commitForIds(statements: SQL[]): Promise<string[]> {
    const rows = await this.#acting.db.batch(statements, select({ id: events.artifactId }, this.#own()));
    return rows.flatMap(({ id }) => id ?? []);
  }

  /**
   * The statements that record `action` and apply `set` to the same rows. `set` must make `guard` false, which
   * is what makes a retry safe here. If someone changed a row back before the retry, it really changes twice, so the
   * event ids are random and it gets a second event.
   */
  updating<Of extends Subject>(
    action: Action,
    subject: Of,
    guard: SQL,
    set: Values<(typeof TABLES)[Of]>,
    reason?: string | SQL,
  ): SQL[] {
    const idEnding = sql`printf('%x%04x', ${TABLES[subject]}.rowid, random() & 65535)`;
    return [this.#insertEvents(idEnding, action, subject, guard, { reason }), update(TABLES[subject], set, guard)];
  }

  /** Commits `updating` and then `further`. Returns how many rows changed. */
  update<Of extends Subject>(
    action: Action,
    subject: Of,
    guard: SQL,
    set: Values<(typeof TABLES)[Of]>,
    reason?: string,
    ...further: SQL[]
  ): Promise<number> {
    return this.commit([...this.updating(action, subject, guard, set, reason), ...further]);
  }
}
