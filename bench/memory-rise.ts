import { execFile } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { promisify } from "node:util";

export interface MemoryRise {
  /** The Worker's own isolate: its heap and its array buffers, garbage included. */
  isolateBytes: number;
  /** All of workerd, which also runs the local R2 and D1. */
  processBytes: number;
}

export async function freePort(): Promise<number> {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

async function workerdBytes(): Promise<number> {
  const { stdout } = await promisify(execFile)("ps", ["-A", "-o", "ppid=,rss=,comm="]);
  const kibibytes = new RegExp(`^\\s*${process.pid}\\s+(\\d+).*workerd`, "m").exec(stdout)?.[1];
  if (!kibibytes) throw new Error("ps does not list workerd.");
  return Number(kibibytes) * 1024;
}

const patience = (): { signal: AbortSignal } => ({ signal: AbortSignal.timeout(30_000) });

async function isolateBytes(inspector: WebSocket): Promise<number> {
  inspector.send(JSON.stringify({ id: 1, method: "Runtime.getHeapUsage" }));
  for (;;) {
    const [message] = (await once(inspector, "message", patience())) as [MessageEvent<string>];
    const { id, result } = JSON.parse(message.data);
    if (id === 1) return result.usedSize + result.embedderHeapUsedSize + result.backingStorageSize;
  }
}

/** How far memory rises above its level before `work`, at the highest of samples taken every 20 ms or so. */
export async function riseDuring(inspectorUrl: string, work: () => Promise<unknown>): Promise<MemoryRise> {
  const inspector = new WebSocket(inspectorUrl);
  await once(inspector, "open", patience());
  const sample = (): Promise<[number, number]> => Promise.all([isolateBytes(inspector), workerdBytes()]);
  const before = await sample();
  const rise = { isolateBytes: 0, processBytes: 0 };
  const ended = work().then(() => true);
  for (let hasEnded = false; !hasEnded; ) {
    hasEnded = await Promise.race([ended, new Promise<boolean>((resolve) => setTimeout(resolve, 20, false))]);
    const now = await sample();
    rise.isolateBytes = Math.max(rise.isolateBytes, now[0] - before[0]);
    rise.processBytes = Math.max(rise.processBytes, now[1] - before[1]);
  }
  inspector.close();
  return rise;
}
