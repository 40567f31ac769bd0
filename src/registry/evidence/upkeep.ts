import type { Services } from "../../platform/services.ts";
import { archiveHistory, type Moved } from "./archiving.ts";
import { dropSegments, reviewHeldCopies } from "./drop-segments.ts";
import { sealFeed } from "./seal.ts";

const SEGMENTS_PER_RUN = 20;

/** Dropping or reviewing a segment takes up to two queries. */
const segmentsThatFit = ({ db }: Services): number =>
  Math.max(0, Math.min(SEGMENTS_PER_RUN, Math.floor(db.queriesLeft / 2)));

type Done = Partial<Moved & { sealed: number; prunedSegments: number }> & { more: boolean };

/** The sweep's tasks on the audit log, in order. Each returns its counts, and `more` if it reached its limit. */
export const EVIDENCE_TASKS: ((services: Services, now: number) => Promise<Done>)[] = [
  (services) => sealFeed(services),
  archiveHistory,
  async (services, now) => {
    const limit = segmentsThatFit(services);
    const prunedSegments = await dropSegments(services, now, limit);
    return { prunedSegments, more: prunedSegments === limit };
  },
  async (services, now) => {
    const limit = segmentsThatFit(services);
    return { more: (await reviewHeldCopies(services, now, limit)) === limit };
  },
];
