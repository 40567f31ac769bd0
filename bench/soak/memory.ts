import { strict as assert } from "node:assert";
import { setTimeout as sleep } from "node:timers/promises";
import { readWranglerConfig } from "../../src/cli/wrangler-config.ts";
import { inspect, workerdBytes } from "../inspector.ts";

const SAMPLE_MS = 1000;
/** Over the last half, by when the code has been compiled. */
const MOST_GROWTH = 1.1;

type Quarters = [number, number, number, number];

/** In MB. The lowest sample of a quarter holds the fewest requests in flight. */
function lowestByQuarter(samples: number[]): Quarters {
  const size = samples.length / 4;
  const lowest = (index: number): number => Math.min(...samples.slice(index * size, (index + 1) * size)) / 1e6;
  return [lowest(0), lowest(1), lowest(2), lowest(3)];
}

export interface MemoryWatch {
  /** What the Worker's isolate still holds after a garbage collection. */
  retained: Quarters;
  /** All of workerd. It has no limit to press it, so it keeps the garbage of the local R2 and D1 for long. */
  resident: Quarters;
}

export async function watchMemory(inspectorPort: number, ms: number): Promise<MemoryWatch> {
  const isolate = await inspect(inspectorPort, readWranglerConfig().name);
  const [retained, resident]: [number[], number[]] = [[], []];
  for (const end = Date.now() + ms; Date.now() < end; await sleep(SAMPLE_MS)) {
    await isolate.collectGarbage();
    retained.push(await isolate.bytes());
    resident.push(await workerdBytes());
  }
  isolate.close();
  return { retained: lowestByQuarter(retained), resident: lowestByQuarter(resident) };
}

export function checkLevel({ retained, resident }: MemoryWatch): void {
  const listed = (quarters: Quarters): string => quarters.map((megabytes) => megabytes.toFixed(1)).join(", ");
  console.log(`Memory by quarter: the isolate retains ${listed(retained)} MB; workerd holds ${listed(resident)} MB.`);
  assert.ok(retained[3] <= retained[1] * MOST_GROWTH, "the isolate's memory is still growing");
}
