import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import type { Client } from "../../client/client.ts";
import { MINUTE_MS } from "../../contract/limits.ts";
import type { AuditEvent, FeedEntry } from "../../contract/records/event.ts";
import { type Segment, segmentName } from "../../contract/segment.ts";
import { CliError } from "../cli-error.ts";
import { exportAudit } from "../client/api.ts";
import { broken, type Chain } from "./chain.ts";
import { downloadSegment } from "./pull.ts";

const FIXED_FIELDS = [
  ...["at", "action", "actorId", "apiKeyId", "targetKeyId", "ownerId"],
  ...["artifactId", "linkId", "jobId", "reason", "ip", "userAgent"],
] as (keyof AuditEvent)[];
const ENTRIES_PER_READ = 1000;
const LINKS_PER_CALL = 500;

/** A compact form of an event, since a year can have millions. */
interface Digest {
  fixed: string;
  count: number;
  lastAt: number;
}

/** A link's fetches, and the segment and time of the first. */
type Fetches = { count: number; segment: number; firstAt: number };

const digestOf = (event: AuditEvent): Digest => ({
  fixed: createHash("sha256")
    .update(JSON.stringify(FIXED_FIELDS.map((field) => event[field])))
    .digest("base64")
    .slice(0, 22),
  count: event.count ?? 1,
  lastAt: Date.parse(event.lastAt ?? event.at),
});

/** Rebuilds the expected events from the feed, and compares the registry's current log with them. */
export class LiveCheck {
  readonly #expected = new Map<string, Digest & { segment?: number }>();
  readonly #fetches = new Map<string, Fetches>();
  readonly #after: number;

  /** Events that began before `after` are left out. */
  constructor(after = 0) {
    this.#after = after;
  }

  add({ header, entries }: Segment): void {
    for (const entry of entries) {
      const { action, linkId, count = 1, at } = entry;
      if (!this.#fold(entry, header.number) || action !== "link.fetched" || !linkId) continue;
      const sum = this.#fetches.get(linkId) ?? { count: 0, segment: header.number, firstAt: Date.parse(at) };
      this.#fetches.set(linkId, { ...sum, count: sum.count + count });
    }
  }

  #fold(entry: FeedEntry, segment?: number): boolean {
    if (Date.parse(entry.eventAt ?? entry.at) < this.#after) return false;
    const digest = digestOf(entry);
    const event = this.#expected.get(entry.eventId ?? entry.id);
    if (!entry.eventId && !event) this.#expected.set(entry.id, { ...digest, segment });
    if (!entry.eventId || !event) return !event;
    event.count += digest.count;
    event.lastAt = Math.max(event.lastAt, digest.lastAt);
    return true;
  }

  /** Returns how many events it compared. */
  async compare(api: Client, dir: string, chain: Chain): Promise<number> {
    const { sealedCursor, lastSegment = 0, lastSha256 } = await api.getEvidence();
    await this.#catchUp(api, dir, chain, lastSegment, lastSha256);
    const cursor = await this.#foldUnsealed(api, sealedCursor);
    const { ahead, compared } = await this.#readLog(api);
    const unseen = [...this.#expected].filter(([id]) => !compared.has(id));
    const lowered = await this.#loweredCount(api);
    const { keptSince } = await api.getEvidence();
    const kept = keptSince ? Date.parse(keptSince) : 0;
    const [missingId, missing] = unseen.find(([, event]) => event.lastAt >= kept) ?? [];
    if (missing) throw this.#differs(missingId as string, "has been removed from the log");
    const link = lowered.find(({ firstAt, found }) => found !== undefined || firstAt >= kept);
    if (link)
      throw broken(
        link.segment,
        `and later ones count ${link.count} fetches of ${link.id}, but its record ${link.found === undefined ? "is gone" : `says ${link.found}`}`,
      );

    // The log may have grown since the feed was read, so read the rest of the feed before comparing.
    await this.#foldUnsealed(api, cursor);
    const beginsAt = chain.first?.number === 1 ? 0 : Date.parse(chain.first?.sealedAt ?? "");
    for (const event of ahead) {
      const [expected, found] = [this.#expected.get(event.id), digestOf(event)];
      if (!expected && Date.parse(event.at) > beginsAt)
        throw this.#differs(event.id, "is in the log, but not in the feed");
      if (expected && (found.count > expected.count || found.lastAt > expected.lastAt)) {
        throw this.#differs(event.id, "has been edited in the log");
      }
    }
    return compared.size;
  }

  #differs(id: string, problem: string): CliError {
    const { segment } = this.#expected.get(id) ?? {};
    return segment
      ? broken(segment, `has ${id}, which ${problem}`)
      : new CliError(`${id} ${problem}`, "evidence_broken");
  }

  /** Verifies the segments that were sealed after the last pull, without saving them. They don't count as missing. */
  async #catchUp(api: Client, dir: string, chain: Chain, lastSegment: number, lastSha256?: string): Promise<void> {
    const pulled = chain.last?.header.number ?? 0;
    if (lastSegment < pulled) throw broken(lastSegment + 1, "is missing from the registry");
    for (let number = pulled + 1; number <= lastSegment; number++) {
      const name = segmentName(number);
      const bytes = await downloadSegment(api, name);
      if (!bytes) throw broken(name, "is missing from the bucket");
      const segment = await chain.add(name, bytes);
      if (Date.parse(segment.header.sealedAt) <= statSync(dir).mtimeMs)
        throw broken(name, `is missing from ${dir}; pull again`);
      this.add(segment);
    }
    if (chain.last?.sha256 !== lastSha256) throw broken(lastSegment, "is not the one that the registry has");
    if (!(await downloadSegment(api, segmentName(lastSegment))))
      throw broken(lastSegment, "is missing from the bucket");
  }

  async #foldUnsealed(api: Client, from: string): Promise<string> {
    // On a busy registry the feed has no end, and what comes well after this moment is not needed.
    const until = Date.now() + MINUTE_MS;
    for (let cursor = from; ; ) {
      const page = await api.readFeed({ cursor, limit: ENTRIES_PER_READ });
      for (const entry of page.events) this.#fold(entry);
      cursor = page.cursor;
      if (page.events.length === 0 || Date.parse(page.events.at(-1)?.at ?? "") > until) return cursor;
    }
  }

  async #readLog(api: Client): Promise<{ ahead: AuditEvent[]; compared: Set<string> }> {
    const after = this.#after > 0 ? new Date(this.#after).toISOString() : undefined;
    const log = await exportAudit(api, { format: "ndjson", after });
    const [ahead, compared] = [[] as AuditEvent[], new Set<string>()];
    for await (const line of createInterface(Readable.from(log, { objectMode: false }))) {
      const event = JSON.parse(line) as AuditEvent;
      const [expected, found] = [this.#expected.get(event.id), digestOf(event)];
      if (!expected && Date.parse(event.at) < this.#after) continue;
      if (compared.has(event.id)) throw this.#differs(event.id, "is in the log twice");
      compared.add(event.id);
      if (expected && found.count < expected.count)
        throw this.#differs(event.id, `counts ${expected.count}, but ${found.count} in the log`);
      if (expected && (found.fixed !== expected.fixed || found.lastAt < expected.lastAt))
        throw this.#differs(event.id, "has been edited in the log");
      if (!expected || found.count > expected.count || found.lastAt > expected.lastAt) ahead.push(event);
    }
    return { ahead, compared };
  }

  /** The links whose records count fewer fetches than the segments do. */
  async #loweredCount(api: Client): Promise<(Fetches & { id: string; found?: number })[]> {
    const sums = [...this.#fetches].map(([id, sum]) => ({ id, ...sum }));
    const lowered = [];
    for (let start = 0; start < sums.length; start += LINKS_PER_CALL) {
      const some = sums.slice(start, start + LINKS_PER_CALL);
      const { links } = await api.countFetches({ ids: some.map(({ id }) => id) });
      const counts = new Map(links.map(({ id, fetchCount }) => [id, fetchCount]));
      lowered.push(
        ...some.map((sum) => ({ ...sum, found: counts.get(sum.id) })).filter(({ count, found = 0 }) => found < count),
      );
    }
    return lowered;
  }
}
