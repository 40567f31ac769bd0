import * as fc from "fast-check";
import { expect, test } from "vitest";
import { newUser, useProvider, useSettings } from "../registry.ts";
import { checkAfterSweep, checkAll, checkLinks } from "./invariants.ts";
import { Model, RETENTION_DAYS, SCOPES, TEMPORARY_DAYS } from "./model.ts";
import { REFUSED, UNKNOWN } from "./outcomes.ts";
import { intercept, isBackground, platformError } from "./platform.ts";
import { STEPS } from "./steps.ts";
import { Straddle } from "./straddle.ts";

export const STEPS_PER_SEED = 200;
export const TIMEOUT_MS = 600_000;

export const FAULTS = [
  { after: false, transient: false },
  { after: true, transient: false },
  { after: false, transient: true },
  { after: true, transient: true },
  // As in a crash, nothing further reaches storage, not even the clean-up.
  { after: false, transient: false, lasting: true },
  { after: true, transient: false, lasting: true },
];

/**
 * `faults` maps the number of a step's call to D1 or R2 to the way in which it fails. With `straddle`, a user's key is
 * revoked just before the call of that number.
 */
export async function newWorld(userCount) {
  useSettings({
    USER_CALLS_PER_MINUTE: 0,
    USER_IMAGES_PER_DAY: 0,
    AUDIT_RETENTION_DAYS: 0,
    RETENTION_DAYS,
    TEMPORARY_DAYS,
  });
  let isSpared = false;
  const world = {
    model: new Model(),
    provider: useProvider(),
    faults: [],
    injected: 0,
    straddled: 0,
    attempt,
    withoutFaults,
    addUser,
  };
  while (world.model.users.length < userCount) await addUser();

  async function addUser() {
    world.model.users.push({
      client: await newUser({ scopes: SCOPES }),
      suspended: false,
      events: ["key.created"],
      otherEvents: [],
    });
    return world.model.users.at(-1);
  }

  /** For what someone else does in the middle of an attempt. */
  async function withoutFaults(work) {
    isSpared = true;
    return work().finally(() => {
      isSpared = false;
    });
  }

  async function attempt(send, refusal) {
    const before = world.injected;
    let calls = 0;
    let outage: (typeof FAULTS)[number] | undefined;
    const stop = intercept(async ({ service, text }, run) => {
      if (isBackground(text) || isSpared || world.straddle?.isRevoking) return run();
      if (world.straddle?.call === calls) await world.straddle.revoke();
      const fault = outage ?? world.faults[calls++];
      if (!fault) return run();
      world.injected++;
      if (fault.lasting) outage = FAULTS[0];
      if (fault.after) await run();
      throw platformError(service, fault.transient);
    });
    const { status, body } = await send().finally(stop);
    // What it did before the revocation stands. `Straddle` checks that it did nothing afterwards.
    if (world.straddle?.hasRevoked && status >= 400) return UNKNOWN;
    if (status === 503 && world.injected > before) return UNKNOWN;
    expect(body.error?.code, JSON.stringify(body.error)).toBe(refusal);
    return refusal ? REFUSED : body;
  }
  return world;
}

const WEIGHTS = {
  upload: 3,
  capture: 3,
  relay: 3,
  captureAgain: 2,
  generate: 3,
  uploadByUrl: 2,
  useGrant: 2,
  replace: 5,
  trash: 2,
  untrash: 2,
  refresh: 5,
  share: 4,
  refreshShared: 3,
  zip: 2,
  view: 2,
  resume: 4,
  restore: 3,
  revoke: 2,
  hold: 2,
  revokeLink: 2,
  sweep: 2,
  expireArtifacts: 2,
};
const anyStepAmong = (faults) =>
  fc.record({
    name: fc.constantFrom(...Object.keys(STEPS).flatMap((name) => Array(WEIGHTS[name] ?? 1).fill(name))),
    choice: fc.nat(),
    byStranger: fc.constantFrom(true, false, false, false, false, false),
    faults: fc.array(fc.constantFrom(...faults), { minLength: 12, maxLength: 12 }),
    revokeBeforeCall: fc.constantFrom(1, 2, 3, ...Array(27).fill(undefined)),
  });

const ON_ARTIFACT = [
  "refresh",
  "revoke",
  "hold",
  "restore",
  "trash",
  "untrash",
  "delete",
  "deleteAsAdmin",
  "replace",
  "replaceByUrl",
  "replaceFromUrl",
  "replaceByGenerating",
  "replaceWithSame",
  "edit",
  "share",
  "chooseEnd",
  "keep",
];
const ON_SHARE = ["unshare", "refreshShared", "permalink", "zip", "view"];
const ON_LINK = ["download", "revokeLink"];

/** Recent artifacts and links, mostly ones that the step can change. Nothing if it has nothing to act on. */
function targetOf(model, { name, choice, byStranger }) {
  const among = (list) => list.slice(-5)[choice % Math.min(5, list.length)];
  if (ON_SHARE.includes(name)) {
    const live = model.shares.filter(({ ended }) => !ended);
    const share = among(choice % 7 > 0 && live.length > 0 ? live : model.shares);
    const artifact = share && among(share.chain);
    const byOwner = (name === "unshare") !== byStranger;
    return share && { user: byOwner ? artifact.owner : share.user, artifact, other: share.user };
  }
  if (![...ON_ARTIFACT, ...ON_LINK].includes(name)) return { user: among(model.users) };
  const link = among(model.links);
  const fitting = model.artifacts.filter(
    (artifact) =>
      (name === "untrash" && model.hasEnded(artifact)) ||
      (!model.isGone(artifact) && (!["restore", "untrash"].includes(name) || artifact.status !== "active")),
  );
  const pool = choice % 7 > 0 && fitting.length > 0 ? fitting : model.artifacts;
  const artifact = ON_LINK.includes(name) ? link?.artifact : among(pool);
  const stranger = among(model.users.filter((user) => user !== artifact?.owner));
  return (
    artifact && {
      user: byStranger ? stranger : artifact.owner,
      artifact,
      link,
      other: stranger,
      isBehind: choice % 3 === 0,
      onlyVersion: choice % 5 === 0,
      allVersions: choice % 5 > 2,
    }
  );
}

/**
 * A link dies at a moment of its own, one step revokes the key itself, two act with another credential, and the last
 * two record what was live.
 */
const NEVER_STRADDLING = ["download", "replaceKey", "useGrant", "endGrant", "transfer", "erase"];

export async function runHistory(seed, faults, linksCheckedEachStep) {
  const world = await newWorld(3);
  const { model } = world;
  const history = await fc.sample(fc.noBias(anyStepAmong(faults)), { seed, numRuns: STEPS_PER_SEED });
  for (const [index, step] of history.entries()) {
    const target = targetOf(model, step);
    if (!target) continue;
    // Shown only if the test fails.
    console.log(index, JSON.stringify(step), target.user.client.userId, target.artifact?.id ?? "");
    const straddles = step.revokeBeforeCall !== undefined && !NEVER_STRADDLING.includes(step.name);
    world.faults = step.faults.flat();
    world.straddle = straddles ? new Straddle(target.user, step.revokeBeforeCall) : undefined;
    await STEPS[step.name](world, target);
    if (await world.straddle?.settle(model)) world.straddled++;
    await checkLinks(model, model.links.slice(-linksCheckedEachStep));
    if (index % 100 === 99) await checkAll(model);
  }
  await checkAfterSweep(model);
  return world;
}

export function testHistories(seeds) {
  test.each(seeds)(
    "a random history with failures and revocations keeps every invariant (seed %i)",
    async (seed) => {
      const world = await runHistory(seed, [...FAULTS, ...Array(40).fill(undefined)], 6);
      expect(world.injected).toBeGreaterThan(10);
      expect(world.straddled).toBeGreaterThan(2);
      expect(world.model.artifacts.length).toBeGreaterThan(5);
      expect(world.model.shares.length).toBeGreaterThan(0);
    },
    TIMEOUT_MS,
  );
}
