// The configuration text for each MCP client. Both the console and the command line use this, so it needs no Node or
// Worker API.
import { type Shell, shellLine, shellWord } from "./shell.ts";

export const CLIENTS = [
  { id: "claude-code", label: "Claude Code", where: "Run this in a terminal." },
  {
    id: "claude-desktop",
    label: "Claude Desktop",
    where: "Add this to claude_desktop_config.json (Settings > Developer > Edit Config), then restart. It needs Node.",
  },
  { id: "cursor", label: "Cursor", where: "Add this to ~/.cursor/mcp.json." },
  {
    id: "vscode",
    label: "VS Code",
    where: "Add this to the file that the command MCP: Open User Configuration opens.",
  },
  { id: "codex", label: "Codex", where: "Add this to ~/.codex/config.toml." },
  { id: "gemini-cli", label: "Gemini CLI", where: "Add this to ~/.gemini/settings.json." },
  { id: "opencode", label: "opencode", where: "Add this to ~/.config/opencode/opencode.json." },
] as const;

export type ClientId = (typeof CLIENTS)[number]["id"];

export const labelOf = (client: ClientId): string => CLIENTS.find(({ id }) => id === client)?.label ?? client;

export interface Connection {
  /** The registry's origin, without `/mcp`. */
  url: string;
  /** Without one, the client signs in by OAuth. */
  key?: string;
  /** The name of a connector to reach, in place of the registry's own server. */
  connector?: string;
}

/** Short, because Cursor hides a tool whose name, with the server's, reaches 60 characters. */
export const SERVER_NAME = "artifacts";

/**
 * Some versions of Codex fail a whole call over one resource_link block. Those that take it show the model only the
 * structured content, so nothing is lost without it.
 */
export const needsTextLinks = (client: ClientId): boolean => client === "codex";

const serverJson = (section: string, server: object, name: string): string =>
  JSON.stringify({ [section]: { [name]: server } }, null, 2);

/** Claude Desktop's file takes only local commands, so mcp-remote relays. */
function relayed(address: string, authorization: string | undefined): object {
  const args = ["-y", "mcp-remote", address];
  if (/^http:\/\/(?!(localhost|127\.0\.0\.1)[:/])/.test(address)) args.push("--allow-http");
  if (!authorization) return { command: "npx", args };
  // On Windows an argument is split at its spaces, so mcp-remote fills the value in from the environment.
  const header = `Authorization:\${AUTH_HEADER}`;
  return { command: "npx", args: [...args, "--header", header], env: { AUTH_HEADER: authorization } };
}

/** The text to paste: a shell command, TOML or JSON. */
export function clientConfig(client: ClientId, { url, key, connector }: Connection): string {
  const name = connector ?? SERVER_NAME;
  const path = connector ? `/mcp/${connector}` : "/mcp";
  const address = `${url.replace(/\/+$/, "")}${path}${needsTextLinks(client) ? "?links=text" : ""}`;
  const authorization = key ? `Bearer ${key}` : undefined;
  const headers = authorization && { Authorization: authorization };
  switch (client) {
    case "claude-code": {
      // --header takes any number of values, so it comes last.
      const header = authorization ? ` --header ${shellWord(`Authorization: ${authorization}`)}` : "";
      return `claude mcp add --transport http --scope user ${name} ${shellWord(address)}${header}`;
    }
    case "claude-desktop":
      return serverJson("mcpServers", relayed(address, authorization), name);
    case "cursor":
      return serverJson("mcpServers", { url: address, headers }, name);
    case "vscode":
      return serverJson("servers", { type: "http", url: address, headers }, name);
    case "codex":
      return [
        `[mcp_servers.${name}]`,
        `url = ${JSON.stringify(address)}`,
        ...(authorization ? [`http_headers = { Authorization = ${JSON.stringify(authorization)} }`] : []),
      ].join("\n");
    case "gemini-cli":
      return serverJson("mcpServers", { httpUrl: address, headers }, name);
    case "opencode":
      return serverJson("mcp", { type: "remote", url: address, headers }, name);
  }
}

/** A server that the client starts itself. */
export interface Launch {
  name: string;
  command: string;
  args: string[];
  env: Record<string, string>;
}

/** The text to paste for such a server. */
export function launchConfig(client: ClientId, { name, command, args, env }: Launch, shell: Shell): string {
  const variables = Object.entries(env);
  switch (client) {
    case "claude-code": {
      const settings = variables.flatMap(([variable, value]) => ["--env", `${variable}=${value}`]);
      return `claude mcp add --scope user ${shellLine([name, ...settings, "--", command, ...args], shell)}`;
    }
    case "codex":
      return [
        `[mcp_servers.${name}]`,
        `command = ${JSON.stringify(command)}`,
        `args = [${args.map((word) => JSON.stringify(word)).join(", ")}]`,
        `env = { ${variables.map(([variable, value]) => `${variable} = ${JSON.stringify(value)}`).join(", ")} }`,
      ].join("\n");
    case "vscode":
      return serverJson("servers", { type: "stdio", command, args, env }, name);
    case "opencode":
      return serverJson("mcp", { type: "local", command: [command, ...args], environment: env }, name);
    default:
      return serverJson("mcpServers", { command, args, env }, name);
  }
}
