import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { createProviderStandIn, standInSettings } from "./provider-stand-in.ts";

/** The stand-in on a free loopback port. `settings` points an instance at it. */
export async function startProviderStandIn(standIn = createProviderStandIn()) {
  const server = createServer(async (incoming, outgoing) => {
    const gone = new AbortController();
    outgoing.on("close", () => gone.abort());
    try {
      const response = await standIn.fetch(
        new Request(`${origin}${incoming.url}`, {
          method: incoming.method,
          headers: incoming.headers as Record<string, string>,
          body: incoming.method === "POST" ? await buffer(incoming) : undefined,
          signal: gone.signal,
        }),
      );
      outgoing.writeHead(response.status, Object.fromEntries(response.headers));
      await pipeline(response.body ?? [], outgoing);
    } catch {
      // A scripted drop, or a caller that has gone.
      outgoing.destroy();
    }
  });
  // An idle connection that closes just as it is reused would look like a dropped call.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  return {
    ...standIn,
    origin,
    settings: standInSettings(origin),
    async close(): Promise<void> {
      server.close();
      server.closeAllConnections();
      await once(server, "close");
    },
  };
}
