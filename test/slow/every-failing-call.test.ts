import { expect, test } from "vitest";
import { FAULTS, newWorld, TIMEOUT_MS } from "../worker/faults/history.ts";
import { checkAfterSweep, checkLinks } from "../worker/faults/invariants.ts";
import { STEPS } from "../worker/faults/steps.ts";

const LEADING_UP_TO = {
  restore: ["hold"],
  untrash: ["trash"],
  resume: ["suspend"],
  captureAgain: ["capture"],
  replaceKey: ["useGrant"],
  endGrant: ["useGrant"],
  share: ["unshare"],
  unshare: ["share"],
  refreshShared: ["share"],
  sweep: Array(3).fill("expireArtifacts"),
};

test.each(Object.keys(STEPS).filter((name) => !/^(expire|evict)/.test(name)))(
  "%s keeps every invariant when each of its calls fails in each way",
  async (name) => {
    const world = await newWorld(/share/i.test(name) ? 2 : 1);
    const { model } = world;
    const [user, other] = model.users;
    for (const fault of FAULTS) {
      const injectedBefore = world.injected;
      for (let call = 0, wasReached = true; wasReached; call++) {
        world.faults = [];
        if (user.suspended) await STEPS.resume(world, { user });
        const last = model.links.at(-1);
        if (!last || model.refusalOf(last)) await STEPS.upload(world, { user });
        const link = model.links.at(-1);
        const target = { user, artifact: link.artifact, link, other, onlyVersion: false, allVersions: false };
        for (const earlier of LEADING_UP_TO[name] ?? []) await STEPS[earlier](world, target);
        const before = world.injected;
        console.log(name, "call", call, JSON.stringify(fault));
        world.faults = [...Array(call), fault];
        await STEPS[name](world, name === "refreshShared" ? { ...target, user: other } : target);
        await checkLinks(model, model.links.slice(-2));
        wasReached = world.injected > before;
      }
      expect(world.injected).toBeGreaterThan(injectedBefore);
    }
    await checkAfterSweep(model);
  },
  TIMEOUT_MS,
);
