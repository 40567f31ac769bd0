import { makePng } from "../test/support/images.ts";
import { type Api, apiOf, keyFor, type Link, send, upload } from "./calls.ts";
import { type Comparison, timesOf } from "./measure.ts";
import type { Registry, Rig } from "./rig.ts";
import { HEAVY_USER, seed } from "./seed.ts";

// The same calls on a registry of 1,000,000 artifacts and on one of 10,000.

interface Filled {
  user: Api;
  admin: Api;
  link: Link;
  /** An artifact that nothing is done to, so that its trace stays the same size. */
  tracedUri: string;
}

async function fill(registry: Registry, count: number, heavyEvery: number): Promise<Filled> {
  await seed(registry.database, count, heavyEvery);
  const user = apiOf(registry.url, await keyFor(registry, HEAVY_USER));
  const link = await upload(user, makePng({ bytes: 16_000 }));
  return { user, link, admin: apiOf(registry.url, registry.adminKey), tracedUri: (await upload(user, makePng())).uri };
}

let filled: { large: Filled; small: Filled } | undefined;

type Names = Pick<Comparison, "work" | "baseline" | "reach">;

function atBothSizes(
  names: Names,
  calls: number,
  call: (registry: Filled) => Promise<unknown>,
): (rig: Rig) => Promise<Comparison> {
  return async (rig) => {
    if (!filled) console.error("Writing 1,000,000 artifacts with their links and events. This takes a few minutes.");
    filled ??= { small: await fill(rig.small, 10_000, 1), large: await fill(rig.large, 1_000_000, 10) };
    const { large, small } = filled;
    return {
      ...names,
      unit: "ms",
      round: timesOf(
        calls,
        () => call(large),
        () => call(small),
      ),
    };
  };
}

const flat = (work: string): Names => ({ work: `${work} at 1,000,000 artifacts`, baseline: "at 10,000", reach: 1.5 });

export const GROWTH: Record<string, (rig: Rig) => Promise<Comparison>> = {
  "growth-list": atBothSizes(flat("list"), 60, ({ user }) => user("GET", "/v1/artifacts")),
  "growth-refresh": atBothSizes(flat("refresh"), 60, ({ user, link }) =>
    user("POST", `/v1/artifacts/${link.id}/links`),
  ),
  "growth-download": atBothSizes(flat("download"), 60, ({ link }) => send(link.uri)),
  "growth-trace": atBothSizes(flat("trace"), 60, ({ admin, tracedUri }) =>
    admin("POST", "/v1/admin/trace", { url: tracedUri }),
  ),
  "growth-audit": atBothSizes(flat("audit page"), 60, ({ admin }) =>
    admin("GET", `/v1/admin/audit?ownerId=${HEAVY_USER}`),
  ),
  "growth-search": atBothSizes(
    { work: "search with no match, user with 100,000", baseline: "user with 10,000", reach: 10 },
    8,
    ({ user }) => user("GET", "/v1/artifacts?query=zeppelin"),
  ),
};
