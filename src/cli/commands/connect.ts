import { Argument, type Command } from "commander";
import { clientConfig, launchConfig, needsTextLinks, SERVER_NAME } from "../../client/mcp-configs.ts";
import { unattendedLines, unattendedRun } from "../../client/unattended.ts";
import { CliError, usageError } from "../cli-error.ts";
import { apiAt, getPublicJson } from "../client/api.ts";
import { findTarget, type GlobalFlags, type Target } from "../client/target.ts";
import { CLIENT_IDS, type Client, clientNamed } from "../client-name.ts";
import { client, subcommand } from "../command-kit.ts";
import { note, print, show } from "../terminal/output.ts";
import { SHELL } from "../terminal/shell.ts";
import { type WrapFlags, withWrapOptions, wordsFor } from "../wrap/flags.ts";
import { planLaunch } from "../wrap/launch.ts";

type ConnectFlags = GlobalFlags & WrapFlags & { oauth?: boolean; wrap?: boolean; name?: string };

async function requireOAuth({ url, key }: Target): Promise<undefined> {
  const { features } = await getPublicJson<{ features?: { oidc: boolean } }>(`${url}/readyz`);
  if (features?.oidc) return undefined;
  const advice = key ? "leave out --oauth, or set OIDC_ISSUER there" : "give --key, without --oauth";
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
  const unattended = unattendedRun(id, server, kind);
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
  const target = findTarget(flags, "client-key");
  const key = await keyFor(chosen, target, flags.oauth ?? false);
  const configuration = clientConfig(chosen.id, { url: target.url, key });
  showConfiguration(flags, chosen, SERVER_NAME, configuration, key ? "" : " The client will ask you to sign in.");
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
    .option("--wrap", "configure another server behind `wrap`, with any of its options")
    .option("--name <name>", "with --wrap, what the client calls that server");
  withWrapOptions(command, { hidden: true }).action(client(connect));
}
