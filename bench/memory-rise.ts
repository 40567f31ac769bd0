import { type Isolate, workerdBytes } from "./inspector.ts";

export interface MemoryRise {
  isolateBytes: number;
  processBytes: number;
}

/** How far memory rises above its level before `work`, at the highest of samples taken every 20 ms or so. */
export async function riseDuring(isolate: Isolate, work: () => Promise<unknown>): Promise<MemoryRise> {
  const sample = (): Promise<[number, number]> => Promise.all([isolate.bytes(), workerdBytes()]);
  const before = await sample();
  const rise = { isolateBytes: 0, processBytes: 0 };
  const ended = work().then(() => true);
  for (let hasEnded = false; !hasEnded; ) {
    hasEnded = await Promise.race([ended, new Promise<boolean>((resolve) => setTimeout(resolve, 20, false))]);
    const now = await sample();
    rise.isolateBytes = Math.max(rise.isolateBytes, now[0] - before[0]);
    rise.processBytes = Math.max(rise.processBytes, now[1] - before[1]);
  }
  return rise;
}
