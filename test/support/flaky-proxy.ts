import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

export interface FlakyProxy {
  /** The same address, by way of the proxy. */
  through(url: string): string;
  /** How many bytes clients have sent, and how often a connection was cut. */
  seen: { bytes: number; cuts: number };
  close(): void;
}

/** Passes connections on to a loopback port, and cuts the one that carries byte number `cutAt`. */
export async function startFlakyProxy(port: number, cutAt: number): Promise<FlakyProxy> {
  const seen = { bytes: 0, cuts: 0 };
  const sockets = new Set<Socket>();
  const server = createServer((client) => {
    const upstream = connect(port, "127.0.0.1");
    for (const socket of [client, upstream]) sockets.add(socket.on("error", () => undefined));
    client.pipe(upstream).pipe(client);
    client.on("data", (chunk) => {
      seen.bytes += chunk.length;
      if (seen.cuts > 0 || seen.bytes < cutAt) return;
      seen.cuts++;
      client.destroy();
      upstream.end();
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    seen,
    through: (url) => url.replace(`:${port}/`, `:${(server.address() as AddressInfo).port}/`),
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
