import { type Command, Option } from "commander";
import { readHeaderLines } from "../../../contract/connector.ts";
import { RegistryError } from "../../../contract/errors.ts";
import type { ConnectorRecord } from "../../../contract/records/connector.ts";
import { usageError, warn } from "../../cli-error.ts";
import { apiFor, type PageFlags, readPages } from "../../client/api.ts";
import type { GlobalFlags } from "../../client/target.ts";
import { client, defaultListing, repeated, showPage, subcommand } from "../../command-kit.ts";
import { textOrStdin } from "../../terminal/input.ts";
import { type Columns, show, table } from "../../terminal/output.ts";
import { person } from "../../terminal/tables.ts";

interface ConnectorFlags extends GlobalFlags {
  user?: string[];
  header?: string[];
  envHeader?: string[];
}

interface EditFlags extends ConnectorFlags {
  upstream?: string;
  addUser?: string[];
  removeUser?: string[];
  clearHeaders?: boolean;
}

const COLUMNS: Columns<ConnectorRecord> = {
  NAME: ({ name }) => name,
  URL: ({ url }) => url,
  HEADERS: ({ headerNames, undecryptable }) => (undecryptable ? "UNDECRYPTABLE" : headerNames.join(",") || undefined),
  USERS: ({ users, userNames }) => {
    const names = new Map(Object.entries(userNames));
    return users.map((id) => person(id, names.get(id))).join(", ") || undefined;
  },
};

function lineFromVariable(text: string): string {
  const [, name, variable = ""] = /^([^=:]+)=([A-Za-z_]\w*)$/.exec(text) ?? [];
  if (!name) throw usageError("--env-header must be Name=VARIABLE");
  const value = process.env[variable]?.trim();
  // The variable is not named, since a shell may have put the secret in its place.
  if (!value || value.includes("\n")) throw usageError(`--env-header ${name}: its variable must be set, to one line`);
  return `${name}: ${value}`;
}

async function lineOrStdin(text: string): Promise<string> {
  if (text.includes("\n")) throw usageError("--header takes one line; repeat it for more");
  const lines = await textOrStdin(text);
  if (lines.trim() === "") throw usageError(text === "-" ? "standard input holds no header" : "--header is empty");
  return lines;
}

async function headersFrom({
  header = [],
  envHeader = [],
}: ConnectorFlags): Promise<Record<string, string> | undefined> {
  const lines = [...(await Promise.all(header.map(lineOrStdin))), ...envHeader.map(lineFromVariable)];
  try {
    return lines.length > 0 ? readHeaderLines(lines.join("\n")) : undefined;
  } catch (error) {
    throw error instanceof RegistryError ? usageError(error.message) : error;
  }
}

function showConnector(flags: GlobalFlags, connector: ConnectorRecord): void {
  show(flags, connector, () => [...table([connector], COLUMNS), `Its address is ${connector.address}`]);
  if (!flags.json && connector.unknownUsers.length > 0) {
    warn(
      `no user has these ids yet, and they are not matched to later sign-in names: ${connector.unknownUsers.join(", ")}`,
    );
  }
}

async function listConnectors(flags: GlobalFlags & PageFlags & { user?: string }): Promise<void> {
  const api = apiFor(flags, "admin-key");
  const page = await readPages("connectors", flags, (paging) => api.listConnectors({ ...paging, userId: flags.user }));
  showPage(flags, "connectors", page, COLUMNS);
}

async function addConnector(flags: ConnectorFlags, name: string, url: string): Promise<void> {
  if (!flags.user) throw usageError("give --user for each user who may use it, or --user '*' for everyone");
  const asked = { name, url, users: flags.user, headers: await headersFrom(flags) };
  showConnector(flags, await apiFor(flags, "admin-key").createConnector(asked));
}

/** `--url` is easily taken for the connector's new URL, and the admin's key would then be sent to that server. */
function refuseLateUrl(): void {
  const afterEdit = process.argv.slice(process.argv.indexOf("edit"));
  if (!afterEdit.some((word) => /^--url(=|$)/.test(word))) return;
  throw usageError("a connector's new URL is --upstream. To name the registry, put --url before `admin`");
}

async function editConnector(flags: EditFlags, id: string): Promise<void> {
  refuseLateUrl();
  const { upstream: url, user: users, addUser: addUsers, removeUser: removeUsers } = flags;
  const edits = { url, users, addUsers, removeUsers, headers: flags.clearHeaders ? {} : await headersFrom(flags) };
  if (Object.values(edits).every((given) => given === undefined)) throw usageError("give something to change");
  // The registry would pass over an empty name, and so take --user "" for nobody.
  if ([users, addUsers, removeUsers].flat().some((user) => user?.trim() === "")) throw usageError("a user is empty");
  const api = apiFor(flags, "admin-key");
  const before = await api.getConnector({ id });
  const after = await api.updateConnector({ id, ...edits });
  showConnector(flags, after);
  if (!edits.headers && after.headerNames.length < before.headerNames.length) {
    warn(`its origin changed, so these headers were dropped: ${before.headerNames.join(", ")}`);
  }
}

async function removeConnector(flags: GlobalFlags, id: string): Promise<void> {
  const result = await apiFor(flags, "admin-key").deleteConnector({ id });
  show(flags, result, () => [`${result.name} is deleted.`]);
}

const withAccess = (command: Command): Command =>
  command
    .option("--user <user>", "who may use it, or * for everyone; repeatable", repeated)
    .option("--header <header>", '"Name: value", or - for such lines on standard input; repeatable', repeated)
    .option("--env-header <name=variable>", "a header with that variable's value; repeatable", repeated);

export function addConnectors(admin: Command): void {
  const group = subcommand(admin, "connectors", "serve other MCP servers at /mcp/NAME", ["$0 admin connectors"]);
  defaultListing(group, "list connectors", ["$0 admin connectors ls --user alice"])
    .option("--user <user>", "only those that this user may use")
    .action(client(listConnectors));
  withAccess(
    subcommand(group, "add <name> <url>", "add a Streamable HTTP server", [
      "$0 admin connectors add browser https://browser.example.com/mcp --user alice --env-header Authorization=TOKEN",
    ]),
  ).action(client(addConnector));
  withAccess(
    subcommand(group, "edit <name>", "change a connector; --user and headers replace the earlier ones", [
      "$0 admin connectors edit browser --remove-user alice",
    ]),
  )
    .addOption(new Option("--add-user <user>", "repeatable").argParser(repeated).conflicts("user"))
    .addOption(new Option("--remove-user <user>", "repeatable").argParser(repeated).conflicts("user"))
    .option("--upstream <url>", "its new URL; another origin drops its headers")
    .addOption(new Option("--clear-headers", "drop its headers").conflicts(["header", "envHeader"]))
    .action(client(editConnector));
  subcommand(group, "remove <name>", "delete a connector", ["$0 admin connectors remove browser"])
    .alias("rm")
    .action(client(removeConnector));
}
