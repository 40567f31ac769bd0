import { Argument, type Command, Option } from "commander";
import { clientConfig, launchConfig, needsTextLinks, SERVER_NAME } from "../../client/mcp-configs.ts";
import { shellWord } from "../../client/shell.ts";
import { unattendedLines, unattendedRun } from "../../client/unattended.ts";
import { EVERYONE, isConnectorName } from "../../contract/connector.ts";
import { CONNECTOR_SCOPES } from "../../contract/scopes.ts";
import { CliError, usageError } from "../cli-error.ts";
import { apiAt, getPublicJson } from "../client/api.ts";
import { findTarget, type GlobalFlags, type Target } from "../client/target.ts";
import { CLIENT_IDS, type Client, clientNamed } from "../client-name.ts";
import { client, subcommand } from "../command-kit.ts";
import { note, print, show } from "../terminal/output.ts";
import { SHELL } from "../terminal/shell.ts";
import { type WrapFlags, withWrapOptions, wordsFor } from "../wrap/flags.ts";
import { planLaunch } from "../wrap/launch.ts";

type ConnectFlags = GlobalFlags & WrapFlags & { oauth?: boolean; wrap?: boolean; name?: string; connector?: string };

async function requireOAuth({ url, key }: Target): Promise<undefined> {
  const { features } = await getPublicJson<{ features?: { oidc: boolean; oauthServer?: boolean } }>(`${url}/readyz`);
  if (features?.oidc || features?.oauthServer) return undefined;
  const advice = key ? "leave out --oauth, or set OAUTH_SERVER or OIDC_ISSUER there" : "give --key, without --oauth";
  throw new CliError(`OAuth is off at ${url}, so a client needs a key; ${advice}`, "unauthorized");
}

/** Returns the key to print. An admin's key is never printed: a new key without `admin` is created in its place. */
async function keyFor({ label }: Client, target: Target, oauth: boolean): Promise<string | undefined> {
  if (oauth || !target.key) return requireOAuth(target);
  const api = apiAt(target);
  const { userId, apiKeyId, scopes } = await api.whoami();
  // An access token expires in minutes, so the client had better get its own.
  if (apiKeyId === undefined) return undefined;
  if (!scopes.includes("admin")) return target.key;
  const made = await api.createAnyKey({ userId, name: label });
  note(`An admin's key is never printed. Made ${made.id} for ${userId}, without admin; \`keys revoke\` ends it.`);
  return made.key;
}

/** Like `keyFor`, for a key that can use the connector. An admin gets a new one, since no bootstrap key can. */
async function connectorKeyFor({ label }: Client, target: Target, name: string): Promise<string | undefined> {
  const api = apiAt(target);
  const { userId, apiKeyId, scopes, connectors } = await api.whoami();
  if (apiKeyId === undefined) return undefined;
  if (scopes.includes("admin")) {
    const { users } = await api.getConnector({ id: name });
    if (!users.includes(userId) && !users.includes(EVERYONE)) {
      const remedy = `give --key a key of one of its users, or run \`admin connectors edit ${name} --add-user ${shellWord(userId)}\``;
      throw new CliError(`${name} is not open to ${userId}; ${remedy}`, "not_found");
    }
    const made = await api.createAnyKey({ userId, name: `${label}: ${name}`, scopes: [...CONNECTOR_SCOPES] });
    note(`Made ${made.id} for ${userId}, with ${made.scopes.join(", ")}; \`keys revoke\` ends it.`);
    return made.key;
  }
  const lacking = CONNECTOR_SCOPES.filter((scope) => !scopes.includes(scope));
  if (lacking.length > 0) {
    const remedy = `an admin can make one that will do, with \`keys create NAME --user USER --scope ${CONNECTOR_SCOPES.join()}\``;
    throw new CliError(`this key lacks ${lacking.join(", ")}; ${remedy}`, "insufficient_scope");
  }
  const names = connectors?.map((connector) => connector.name) ?? [];
  if (names.includes(name)) return target.key;
  throw new CliError(`no connector ${name} is open to you; yours are: ${names.join(", ") || "none"}`, "not_found");
}

async function connectWrapped(flags: ConnectFlags, chosen: Client, command: string[]): Promise<void> {
  const launchWith = planLaunch({ ...flags, links: needsTextLinks(chosen.id) ? "text" : flags.links }, command);
  const target = findTarget(flags, "client-key");
  const key = target.key && !flags.oauth ? await keyFor(chosen, target, false) : undefined;
  if (!key) throw new CliError("wrap can't sign in; give --key an API key, which `keys create` makes", "unauthorized");
  const launch = launchWith(target.url, key);
  showConfiguration(
    flags,
    chosen,
    launch.name,
    launchConfig(chosen.id, launch, SHELL),
    " It replaces the server's own entry.",
  );
}

const APPROVES = {
  registry:
    "An unattended run gets the tools that destroy nothing, approved, with this. Storing text or a URL is left out: that tool can reach any site.",
  wrap: "An unattended run gets the two tools that wrap adds, approved, with this. Approve the server's own as before.",
};

function showConfiguration(
  flags: ConnectFlags,
  { id, label, where }: Client,
  server: string,
  configuration: string,
  more: string,
): void {
  const kind = flags.wrap ? "wrap" : "registry";
  // Nothing of a connector is approved, since its server could take the names of the two added tools.
  const unattended = flags.connector ? undefined : unattendedRun(id, server, kind);
  if (flags.json) {
    show(flags, { client: id, where, configuration, unattended }, () => []);
  } else {
    note(`${label}: ${where}${more}`);
    print(configuration);
    if (unattended) for (const line of [APPROVES[kind], ...unattendedLines(id, unattended, SHELL)]) note(line);
  }
}

async function connect(flags: ConnectFlags, name: string, command: string[]): Promise<void> {
  const chosen = clientNamed(name);
  if (flags.wrap) return connectWrapped(flags, chosen, command);
  const [stray] = [...wordsFor(flags), ...(flags.name ? ["--name"] : []), ...command];
  if (stray !== undefined) throw usageError(`${stray} goes with --wrap`);
  const { connector, oauth = false } = flags;
  if (connector !== undefined && !isConnectorName(connector))
    throw usageError("--connector must be a connector's name");
  const target = findTarget(flags, connector ? "admin-key" : "client-key");
  const key = await (connector && target.key && !oauth
    ? connectorKeyFor(chosen, target, connector)
    : keyFor(chosen, target, oauth));
  const configuration = clientConfig(chosen.id, { url: target.url, key, connector });
  showConfiguration(
    flags,
    chosen,
    connector ?? SERVER_NAME,
    configuration,
    key ? "" : " The client will ask you to sign in.",
  );
}

export function addConnect(program: Command): void {
  const command = subcommand(program, "connect", "print an MCP client's configuration, never with an admin's key", [
    "$0 connect claude-code",
    "$0 connect cursor --url https://files.example.com --oauth",
    "$0 connect claude-code --wrap -- npx @playwright/mcp",
  ])
    .addArgument(new Argument("<client>", CLIENT_IDS))
    .argument("[command...]", "with --wrap, the server's command after --")
    .option("--oauth", "leave the key out, so that the client signs in")
    .addOption(
      new Option("--connector <name>", "configure that connector, not the registry's own server").conflicts("wrap"),
    )
    .option("--wrap", "configure another server behind `wrap`, with any of its options")
    .option("--name <name>", "with --wrap, what the client calls that server");
  withWrapOptions(command, { hidden: true }).action(client(connect));
}
