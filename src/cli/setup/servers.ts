// What `setup` and `--undo` make of one file's content. Nothing here touches the disk.
import { isDeepStrictEqual } from "node:util";
import { type ClientId, SERVER_NAME } from "../../client/mcp-configs.ts";
import { isObject } from "../../relay/json/values.ts";
import { FORMATS } from "./clients/index.ts";
import { commandOf, isRegistryEntry, launcherArgs, mcpArgs, withCommand, wrapArgs } from "./commands.ts";
import type { ConfigFile, RelatedFile } from "./config-files.ts";
import { type Fields, fieldsAt, type Path, without, withValueAt } from "./edit/syntax.ts";
import { objectionTo } from "./objections.ts";
import { asLocal, envKeyOf, type Remote, remoteKeys, remoteOf, unwrapRemote, wrapRemote } from "./remote.ts";

export interface Action {
  action: "add" | "wrap" | "update" | "unwrap" | "remove" | "restore" | "leave";
  server: string;
  /** The project that a server in the user's own file belongs to. */
  project?: string;
  reason?: string;
}

export interface Outcome {
  content: Fields;
  actions: Action[];
  /** What the registry's own entry is called. */
  registryName?: string;
  /** Why the whole file is left alone. */
  objection?: string;
}

export interface SetupOptions {
  /** The words that start the launcher. */
  launcher: string[];
  skip: string[];
  /** The key for the default registry, by which an entry from `connect` is known to lead there. */
  key?: string;
  probe(remote: Remote): Promise<string | undefined>;
}

/** One file, and all that decides what becomes of it. */
interface Context extends SetupOptions, Omit<ConfigFile, "related"> {
  related: RelatedFile[];
  /** Its content from before the first `setup`. */
  before: Fields;
}

interface Server {
  name: string;
  path: Path;
  entry: Fields;
}

/** The registry's entry gets the first of these that no other server has. */
const OWN_NAMES = [SERVER_NAME, "artifact-registry", "artifact-registry-2"];

const entriesIn = (client: ClientId, content: Fields): Server[] =>
  FORMATS[client]
    .sections(content)
    .flatMap((section) =>
      Object.entries(fieldsAt(content, section)).flatMap(([name, entry]) =>
        isObject(entry) ? [{ name, path: [...section, name], entry }] : [],
      ),
    );

/** An entry without any of these members only overrides a setting of a server that another file defines. */
export const serversIn = (client: ClientId, content: Fields): Server[] =>
  entriesIn(client, content).filter(({ entry }) => ["command", "url", "httpUrl"].some((key) => key in entry));

const isOfProject = ({ path }: Server): boolean => path[0] === "projects";

/** An entry like it under any other name, or in a project, is the user's own work. */
const isAddedBySetup = (client: ClientId, server: Server): boolean =>
  OWN_NAMES.includes(server.name) && !isOfProject(server) && isRegistryEntry(client, server.entry);

const actionOn = ({ name, path }: Server, action: Action["action"], reason?: string): Action => ({
  action,
  server: name,
  ...(path[0] === "projects" && { project: path[1] }),
  ...(reason && { reason }),
});

/** The members that say how a server is reached. */
const transportKeys = (client: ClientId): string[] => [
  ...["type", "command", "args", envKeyOf(client), "oauth"],
  ...remoteKeys(FORMATS[client].remote),
];

/** The entries that say how their server is reached, if only in part. Wrapping keeps the meaning of `env`. */
function definitionsIn(client: ClientId, content: Fields): Server[] {
  const keys = transportKeys(client).filter((key) => key !== envKeyOf(client));
  return entriesIn(client, content).filter(({ entry }) => keys.some((key) => key in entry));
}

/** Why the server must stay unwrapped, whatever its entry is like. */
function reasonToSpare({ client, related, skip }: Context, name: string): string | undefined {
  if (skip.includes(name)) return "--skip named it, which holds until --undo";
  if (!FORMATS[client].mergesEntries) return undefined;
  const other = related.find(({ content }) => definitionsIn(client, content).some((each) => each.name === name));
  return other && `the client merges it with its entry in ${other.path}`;
}

function unwrapped(client: ClientId, entry: Fields, before: Fields): Fields {
  const words = launcherArgs(client, entry, "wrap");
  if (!words) return entry;
  if (!words.includes("--")) return unwrapRemote(client, entry, words, before);
  return withCommand(client, entry, words.slice(words.indexOf("--") + 1), before);
}

async function wrapped({ client, launcher, probe }: Context, entry: Fields): Promise<Fields | string> {
  const remote = remoteOf(client, entry);
  const objection = objectionTo(client, entry) ?? (remote && (await probe(remote)));
  if (objection) return objection;
  if (remote) return wrapRemote(client, entry, launcher, remote.url);
  return withCommand(client, entry, [...launcher, ...wrapArgs(client), "--", ...(commandOf(client, entry) ?? [])]);
}

/** The entry that the server is to have, and what to call that change. */
async function setUpServer(file: Context, server: Server): Promise<[Fields, Action?]> {
  const { name, path, entry } = server;
  const { client, before, launcher } = file;
  const reason = !isRegistryEntry(client, entry) && reasonToSpare(file, name);
  if (reason) {
    const plain = unwrapped(client, entry, fieldsAt(before, path));
    return [plain, actionOn(server, plain === entry ? "leave" : "unwrap", reason)];
  }
  const own = launcherArgs(client, entry, "wrap") ?? launcherArgs(client, entry, "mcp");
  if (own) {
    const current = withCommand(client, entry, [...launcher, ...own]);
    return isDeepStrictEqual(current, entry)
      ? [entry]
      : [current, actionOn(server, "update", "the launcher has moved")];
  }
  const result = await wrapped(file, entry);
  return typeof result === "string" ? [entry, actionOn(server, "leave", result)] : [result, actionOn(server, "wrap")];
}

/** The entry that the registry's own took the place of, with today's other settings. Undefined if there was none. */
function restored(client: ClientId, { path, entry }: Server, before: Fields): Fields | undefined {
  const keys = transportKeys(client);
  const transport = Object.entries(fieldsAt(before, path)).filter(([key]) => keys.includes(key));
  return transport.length > 0 ? { ...without(entry, keys), ...Object.fromEntries(transport) } : undefined;
}

/** The names under which some project has another server, which would hide the registry's entry or be merged with it. */
function shadowedNames({ client, related, key }: Context, content: Fields): string[] {
  const hasSameTools = (entry: Fields): boolean =>
    isRegistryEntry(client, entry) || (!FORMATS[client].mergesEntries && !!key && JSON.stringify(entry).includes(key));
  const others = related.flatMap((file) => definitionsIn(client, file.content));
  return [...definitionsIn(client, content).filter(isOfProject), ...others]
    .filter(({ entry }) => !hasSameTools(entry))
    .map(({ name }) => name);
}

const turnedOff = (name: string, setting: string, path: string): string =>
  `wrapped servers need the server ${name}, which ${setting} in ${path} turns off`;

function withRegistry(file: Context, content: Fields): Outcome {
  const { client, before, launcher, key, skip } = file;
  const shadowed = shadowedNames(file, content);
  const present = serversIn(client, content).filter(
    (each) => !isOfProject(each) && isRegistryEntry(client, each.entry),
  );
  const visible = present.find(({ name }) => !shadowed.includes(name));
  if (visible) return { content, actions: [], registryName: visible.name };

  const [section] = FORMATS[client].sections(content);
  const servers = fieldsAt(content, section);
  const existing = fieldsAt(servers, [SERVER_NAME]);
  const isSameRegistry =
    !!key && ![...skip, ...shadowed].includes(SERVER_NAME) && JSON.stringify(existing).includes(key);
  const name = isSameRegistry ? SERVER_NAME : OWN_NAMES.find((each) => !(each in servers) && !shadowed.includes(each));
  if (!name) return { content, actions: [], objection: `other servers are called ${OWN_NAMES.join(", ")}` };
  const hidden = present.find((each) => isAddedBySetup(client, each));
  // A setting that turns the entry off goes by its name, so a new name would turn it on again.
  const setting = hidden && FORMATS[client].blockingSetting?.(content, hidden.name);
  if (setting) return { content, actions: [], objection: turnedOff(hidden.name, setting, file.path) };
  const settings = without(isSameRegistry ? existing : (hidden?.entry ?? {}), transportKeys(client));
  const entry = withCommand(client, asLocal(client, settings), [...launcher, ...mcpArgs(client)]);
  const action: Action = isSameRegistry
    ? { action: "update", server: name, reason: "it needs no key, and starts the registry" }
    : { action: "add", server: name };
  const added = withValueAt(content, [...section, name], entry);
  if (!hidden) return { content: added, actions: [action], registryName: name };
  const earlier = restored(client, hidden, before);
  const actions = [
    actionOn(hidden, earlier ? "restore" : "remove", "a project has another server by that name"),
    action,
  ];
  return { content: withValueAt(added, hidden.path, earlier), actions, registryName: name };
}

/** Why the client would not load the registry's entry, whose tools the notices of wrapped servers name. */
function objectionToRegistry({ client, path, related }: Context, content: Fields, name: string): string | undefined {
  for (const file of [{ path, content }, ...related]) {
    const entries = entriesIn(client, file.content).filter((each) => each.name === name);
    const isOff = entries.some(({ entry }) => entry.enabled === false || entry.disabled === true);
    const setting = isOff ? "its entry" : FORMATS[client].blockingSetting?.(file.content, name);
    if (setting) return turnedOff(name, setting, file.path);
  }
  return undefined;
}

function checkSections(client: ClientId, content: Fields): void {
  const [section] = FORMATS[client].sections(content);
  const servers = fieldsAt(content, section.slice(0, -1))[section.at(-1) ?? ""];
  if (servers !== undefined && !isObject(servers)) throw new SyntaxError(`${section.join(".")} is not an object`);
}

export async function setUpContent(file: Context, current: Fields): Promise<Outcome> {
  checkSections(file.client, current);
  const unchanged: Outcome = { content: current, actions: [] };
  let { content, actions, registryName, objection } = file.getsRegistry ? withRegistry(file, current) : unchanged;
  if (registryName) objection = objectionToRegistry(file, content, registryName);
  if (objection) return { ...unchanged, objection };
  const servers = serversIn(file.client, content);
  const results = await Promise.all(servers.map((server) => setUpServer(file, server)));
  for (const [index, [entry, action]] of results.entries()) {
    content = withValueAt(content, servers[index]?.path ?? [], entry);
    if (action) actions.push(action);
  }
  return { content, actions, registryName };
}

/** Takes back what `setup` did, and keeps all that the user has changed since, in a wrapped entry too. */
export function undoContent(client: ClientId, current: Fields, before: Fields): Outcome {
  let content = current;
  const actions: Action[] = [];
  for (const server of serversIn(client, current)) {
    const { path, entry } = server;
    if (launcherArgs(client, entry, "wrap")) {
      content = withValueAt(content, path, unwrapped(client, entry, fieldsAt(before, path)));
      actions.push(actionOn(server, "unwrap"));
    } else if (isAddedBySetup(client, server)) {
      const earlier = restored(client, server, before);
      content = withValueAt(content, path, earlier);
      actions.push(actionOn(server, earlier ? "restore" : "remove"));
      const section = path.slice(0, -1);
      const wasThere = Object.hasOwn(fieldsAt(before, section.slice(0, -1)), section.at(-1) ?? "");
      const isEmpty = Object.keys(fieldsAt(content, section)).length === 0;
      if (isEmpty && !wasThere && section.length === 1) content = without(content, section);
    }
  }
  return { content, actions };
}
