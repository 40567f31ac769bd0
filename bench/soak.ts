import { strict as assert } from "node:assert";
import { execFileSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { startLocalInstance } from "../src/cli/local/instance.ts";
import { startInstance } from "../test/support/instance.ts";
import { startProviderStandIn } from "../test/support/provider-stand-in-server.ts";
import { median } from "./measure.ts";
import { checkStoredState } from "./soak/invariants.ts";
import { SoakUser, type World } from "./soak/user.ts";

// npm run soak -- [--seconds 300] [--kills 20] [--seed 1]

const USERS = 50;
const THINK_MS = 600;
/** The kills come in this share of the run. A restart would hide a leak, so memory is watched in the rest. */
const KILLING_SHARE = 0.6;
const MOST_GROWTH = 1.15;

const { values } = parseArgs({
  options: {
    seconds: { type: "string", default: "300" },
    kills: { type: "string", default: "20" },
    seed: { type: "string", default: "1" },
  },
});
const [seconds, kills, seed] = [values.seconds, values.kills, values.seed].map(Number) as [number, number, number];
// Links live for half an hour, and the model expects none to expire.
if (
  ![seconds, kills, seed].every(Number.isInteger) ||
  seconds < 30 ||
  seconds > 1200 ||
  kills < 0 ||
  kills > seconds / 10
) {
  console.error("Usage: npm run soak -- [--seconds 30..1200] [--kills 0..seconds/10] [--seed N]");
  process.exit(2);
}

function seededRandom(start: number): () => number {
  let state = (Math.abs(start) * 48_271 + 1) % 2_147_483_647;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

/** The resident memory of the workerd that `serve` started, in MB. */
function runtimeMemory(servePid: number): number {
  const processes = execFileSync("ps", ["-A", "-o", "ppid=,rss=,comm="], { encoding: "utf8" });
  return Number(new RegExp(`^\\s*${servePid}\\s+(\\d+).*workerd`, "m").exec(processes)?.[1]) * 0.001024;
}

const provider = await startProviderStandIn();
const instance = await startInstance({ settings: provider.settings });
const counts = new Map<string, number>();
const world: World = { ...instance, users: [], count: (what) => counts.set(what, (counts.get(what) ?? 0) + 1) };

async function killThenWatch(start: number): Promise<number[]> {
  const random = seededRandom(seed);
  const slotMs = (seconds * 1000 * KILLING_SHARE) / kills;
  for (let kill = 0; kill < kills; kill++) {
    await sleep(Math.max(1500, start + (kill + 0.5 + random() / 2) * slotMs - Date.now()));
    await instance.kill();
    await instance.restart();
    world.count("kills");
  }
  const samples: number[] = [];
  for (const end = Date.now() + seconds * 1000 * (1 - KILLING_SHARE); Date.now() < end; await sleep(1000)) {
    samples.push(runtimeMemory(instance.pid));
  }
  return samples;
}

try {
  for (let index = 0; index < USERS; index++)
    world.users.push(new SoakUser(world, `user-${index}`, seededRandom(seed * 1000 + index)));
  for (const user of world.users) await user.signUp();
  console.log(`${USERS} users for ${seconds} seconds, with ${kills} kills (seed ${seed})`);

  let isOver = false;
  const watching = killThenWatch(Date.now()).finally(() => {
    isOver = true;
  });
  const traffic = world.users.map(async (user) => {
    while (!isOver) await Promise.all([user.act(), sleep(THINK_MS * (0.5 + Math.random()))]);
  });
  const [memory] = await Promise.all([watching, ...traffic]);

  const checking = world.users.map(async (user) => {
    for (const artifact of user.artifacts) for (const link of artifact.links) await user.checkLink(artifact, link);
  });
  await Promise.all(checking);
  const prompts = provider.calls.map((call) => call.prompt);
  assert.equal(new Set(prompts).size, prompts.length, "an image was bought twice");

  await instance.stop();
  const reopened = await startLocalInstance({ stateDir: instance.stateDir, port: 0, settings: {} });
  counts.set("unfinished rows swept", await checkStoredState(reopened, world.users).finally(reopened.stop));

  const quarter = Math.floor(memory.length / 4);
  const quarters = [0, 1, 2, 3].map((index) =>
    Math.round(median(memory.slice(index * quarter, (index + 1) * quarter))),
  );
  console.log([...counts].map(([what, count]) => `${count} ${what}`).join(", "));
  console.log(`workerd's memory over the last ${memory.length} samples, by quarter: ${quarters.join(", ")} MB`);
  assert.ok(Number(quarters[3]) <= Number(quarters[2]) * MOST_GROWTH, "memory is still growing");
  console.log("Every invariant holds.");
} catch (error) {
  console.error(error, `\nThe server's last output:\n${instance.output().slice(-2000)}`);
  process.exitCode = 1;
} finally {
  await instance.dispose();
  await provider.close();
  // Other users may still be repeating a request.
  process.exit();
}
