import { createServer } from "node:net";
import { wholeNumber } from "../command-kit.ts";
import { INVOCATION } from "../invocation.ts";
import { readStateFile } from "./state.ts";

export const HOST = "127.0.0.1";
export const DEFAULT_PORT = 8787;

/** The port that the instance on `dir` last had, and that its links name. */
export const keptPort = (dir: string): number | undefined => Number(readStateFile(dir, "port")) || undefined;

export const portTaken = (port: number): string =>
  `the registry's port ${port} is taken by another program; end that program, or move the registry with ` +
  `\`${INVOCATION} start --port NUMBER\`, after which earlier links stop working`;

export const isPortFree = (port: number): Promise<boolean> =>
  new Promise((resolve) => {
    const probe = createServer().once("error", () => resolve(false));
    probe.listen(port, HOST, () => probe.close(() => resolve(true)));
  });

export const parsePort: (text: string) => number = wholeNumber(0, 65_535);
