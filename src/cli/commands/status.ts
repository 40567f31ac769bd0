import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Command } from "commander";
import { counted, formatBytes } from "../../contract/format.ts";
import { asCliError } from "../cli-error.ts";
import { apiAt } from "../client/api.ts";
import { hasLogin } from "../client/login.ts";
import { findTarget, type GlobalFlags, localStateDir, readGiven } from "../client/target.ts";
import { client, subcommand } from "../command-kit.ts";
import { INVOCATION } from "../invocation.ts";
import { isHeld } from "../local/lock.ts";
import { logFile } from "../local/log.ts";
import { isPortFree, keptPort, portTaken } from "../local/port.ts";
import { provenUrl } from "../local/run.ts";
import { readStateFile } from "../local/state.ts";
import { aligned, show } from "../terminal/output.ts";
import { dataPath } from "../user-folders.ts";
import { readBytesSaved } from "../wrap/bytes-saved.ts";
import { listPrivateCopies } from "../wrap/local-files.ts";

interface RegistryStatus {
  source: "default" | "state" | "login" | "url";
  url?: string;
  answers: boolean;
  userId?: string;
  problem?: string;
  stateDir?: string;
  pid?: number;
  log?: string;
}

const SOURCES = { default: "the default instance", state: "a local instance", login: "from login", url: "from --url" };

async function ask(flags: GlobalFlags): Promise<Omit<RegistryStatus, "source">> {
  let url: string | undefined;
  try {
    const target = findTarget(flags, "client-key");
    url = target.url;
    return { url, answers: true, userId: (await apiAt(target).whoami({}, { answerSeconds: 10 })).userId };
  } catch (error) {
    return { url, answers: false, problem: asCliError(error).message };
  }
}

async function localStatus(flags: GlobalFlags): Promise<RegistryStatus> {
  const stateDir = resolve(localStateDir(flags));
  const port = keptPort(stateDir);
  const known = {
    source: stateDir === dataPath("instance") ? "default" : "state",
    url: port === undefined ? undefined : `http://127.0.0.1:${port}`,
    answers: false,
    stateDir,
    log: existsSync(logFile(stateDir)) ? logFile(stateDir) : undefined,
  } as const;
  if (await provenUrl(stateDir))
    return { ...known, ...(await ask(flags)), pid: Number(readStateFile(stateDir, "pid")) };
  if (isHeld(stateDir)) return { ...known, problem: "it is starting, does not answer, or is of an earlier release" };
  return { ...known, problem: port === undefined || (await isPortFree(port)) ? undefined : portTaken(port) };
}

async function registryStatus(flags: GlobalFlags): Promise<RegistryStatus> {
  if (readGiven(flags).url) return { source: "url", ...(await ask(flags)) };
  if (flags.state === undefined && hasLogin()) return { source: "login", ...(await ask(flags)) };
  return localStatus(flags);
}

function stateOf({ source, answers, userId, problem, pid }: RegistryStatus): string {
  if (answers) return pid ? `running, as process ${pid}` : `answers, and knows you as ${userId}`;
  return problem ?? `not running${source === "default" ? "; wrap, mcp, open or start will start it" : ""}`;
}

async function status(flags: GlobalFlags): Promise<void> {
  const registry = await registryStatus(flags);
  // Loaded late, so that the other commands don't wait for its parsers.
  const wrapped = (await import("../setup/report.ts")).listWrapped();
  const keptOut = readBytesSaved();
  const privateCopies = listPrivateCopies();
  const servers = wrapped.map(({ client, servers }) => `${client}: ${servers.join(", ")}`);
  const copies = privateCopies.map(({ path, size }) => `${path} (${formatBytes(size)})`);
  const sections = {
    Registry: [[registry.url, SOURCES[registry.source]].filter(Boolean).join(", "), stateOf(registry)],
    Folder: [registry.stateDir],
    Log: [registry.log],
    Wrapped: servers.length > 0 ? servers : [`nothing; \`${INVOCATION} setup\` wraps your clients' servers`],
    "Kept out": [`${formatBytes(keptOut.bytes)} of the context, in ${counted(keptOut.results, "result")}`],
    "Not stored": copies.length > 0 ? [...copies, "`put` stores such a private copy; then delete it"] : [],
  };
  const rows = Object.entries(sections).flatMap(([label, lines]) =>
    lines.filter(Boolean).map((line, index) => [index === 0 ? label : "", line]),
  );
  show(flags, { registry, wrapped, keptOut, privateCopies }, () => aligned(rows));
}

export function addStatus(program: Command): void {
  subcommand(program, "status", "say which registry is in use, what is wrapped, and what could not be stored", [
    "$0 status",
  ]).action(client(status));
}
