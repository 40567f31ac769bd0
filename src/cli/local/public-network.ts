import { networkInterfaces } from "node:os";

/** What workerd counts as public, though it can lead inside. */
const NOT_PUBLIC = [
  "0.0.0.0/8",
  // Azure's host agent.
  "168.63.129.16/32",
  // Reserved for benchmarks, and used by VPNs that look the name up themselves.
  "198.18.0.0/15",
  // IPv6 addresses that carry an IPv4 one: compatible, translated, NAT64 and 6to4.
  "::/96",
  "::ffff:0:0:0/96",
  "64:ff9b::/32",
  "2002::/16",
  // Site-local.
  "fec0::/10",
];

/** This machine and its neighbours can have public addresses behind a firewall, as is usual with IPv6. */
function ownSubnets(): string[] {
  try {
    return Object.values(networkInterfaces()).flatMap((addresses = []) => addresses.flatMap(({ cidr }) => cidr ?? []));
  } catch {
    // Some sandboxes forbid listing the interfaces.
    return [];
  }
}

/** A binding through which workerd connects only to public addresses. It checks each one after DNS, as it connects. */
export const publicNetwork = () => ({
  type: "network" as const,
  allow: ["public"],
  deny: [...NOT_PUBLIC, ...ownSubnets()],
  tlsOptions: { trustBrowserCas: true },
});
