// The command lines in a client's entries: reading and writing them, and telling which ones `setup` wrote.
import { type ClientId, needsTextLinks } from "../../client/mcp-configs.ts";
import { FORMATS } from "./clients/index.ts";
import { type Fields, without } from "./edit/syntax.ts";

/** The launcher in any data folder, so that an entry is still known after that folder has moved. */
const LAUNCHER = /[\\/]artifact-registry[\\/]bin[\\/](artifact-registry|launch\.mjs)$/;
const SHARED_TOOLS = "--shared-tools";

export const isStringList = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((word) => typeof word === "string");

/** The program and its arguments, or undefined if the entry has none that are well formed. */
export function commandOf(client: ClientId, { command, args = [] }: Fields): string[] | undefined {
  const words = FORMATS[client].hasCommandList ? command : isStringList(args) && [command, ...args];
  return isStringList(words) && words[0] ? words : undefined;
}

/** An empty `args` is written only if `like` has one. */
export function withCommand(client: ClientId, entry: Fields, words: string[], like: Fields = {}): Fields {
  if (FORMATS[client].hasCommandList) return { ...entry, command: words };
  const [command, ...args] = words;
  return args.length > 0 || like.args ? { ...entry, command, args } : { ...without(entry, ["args"]), command };
}

const linkOptions = (client: ClientId): string[] => (needsTextLinks(client) ? ["--links", "text"] : []);

/** What follows the launcher in the registry's own entry. */
export const mcpArgs = (client: ClientId): string[] => ["mcp", ...linkOptions(client)];

/** What follows the launcher in a wrapped entry, up to the server. */
export const wrapArgs = (client: ClientId): string[] => ["wrap", SHARED_TOOLS, ...linkOptions(client)];

/** What follows the launcher, if `setup` wrote the entry. The user may have added options since. */
export function launcherArgs(client: ClientId, entry: Fields, command: "mcp" | "wrap"): string[] | undefined {
  const words = commandOf(client, entry) ?? [];
  const launcherAt = words.slice(0, 3).findIndex((word) => LAUNCHER.test(word));
  const own = words.slice(launcherAt + 1);
  return launcherAt >= 0 && own[0] === command && (command === "mcp" || own.includes(SHARED_TOOLS)) ? own : undefined;
}

/** Whether the entry offers the tools of the registry that wrapped servers use, and not those of another. */
export function isRegistryEntry(client: ClientId, entry: Fields): boolean {
  return (
    !!launcherArgs(client, entry, "mcp") &&
    !/"(--(url|key|state)[="]|ARTIFACT_REGISTRY_(URL|KEY)")/.test(JSON.stringify(entry))
  );
}
