// What an agent's command line needs in order to use our tools with no person there to approve a call.
import type { ClientId } from "./mcp-configs.ts";
import nonDestructiveTools from "./non-destructive-tools.json" with { type: "json" };
import { type Shell, setVariable, shellLine } from "./shell.ts";

export interface Unattended {
  options: string[];
  env?: Record<string, string>;
}

/** The tools that `wrap` adds. Nothing is known of the server's own, so none of those is approved. */
const WRAP_TOOLS = ["view_artifact", "get_artifact_url"];

/** A model that may fetch any `url` unasked can be talked into sending what it has read, in the query. */
const REGISTRY_TOOLS = nonDestructiveTools.filter((tool) => tool !== "upload_artifact");

const COMMANDS: Partial<Record<ClientId, string[]>> = {
  "claude-code": ["claude", "-p", "PROMPT"],
  codex: ["codex", "exec", "PROMPT"],
  "gemini-cli": ["gemini", "-p", "PROMPT"],
  opencode: ["opencode", "run", "PROMPT"],
};

/** Approves by name the tools that destroy nothing and fetch no URL. Returns undefined for a desktop app. */
export function unattendedRun(client: ClientId, server: string, kind: "registry" | "wrap"): Unattended | undefined {
  const tools = kind === "registry" ? REGISTRY_TOOLS : WRAP_TOOLS;
  const prefixed = (prefix: string): string => tools.map((tool) => prefix + tool).join(",");
  switch (client) {
    case "claude-code":
      // Otherwise its first turn begins after two seconds, without the tools of a server that is still starting.
      return {
        options: ["--allowedTools", prefixed(`mcp__${server}__`)],
        env: { CLAUDE_CODE_MCP_STARTUP_WAIT_MS: "30000" },
      };
    case "codex": {
      const approvals = tools.map((tool) => `${tool}.approval_mode='approve'`);
      // It too begins without a server that is still starting, unless that one is required.
      const settings = [`tools={${approvals.join(",")}}`, "required=true"];
      return { options: settings.flatMap((setting) => ["-c", `mcp_servers.${server}.${setting}`]) };
    }
    case "gemini-cli":
      return { options: ["--allowed-tools", prefixed(`mcp_${server}_`)] };
    case "opencode": {
      if (kind === "wrap") return { options: [] };
      // It allows every tool unless it is told otherwise. The last rule that matches wins.
      const rules = [[`${server}_*`, "deny"], ...tools.map((tool) => [`${server}_${tool}`, "allow"])];
      return { options: [], env: { OPENCODE_PERMISSION: JSON.stringify(Object.fromEntries(rules)) } };
    }
    default:
      return undefined;
  }
}

/** The lines that start such a run. */
export const unattendedLines = (client: ClientId, { options, env = {} }: Unattended, shell: Shell): string[] => [
  ...Object.entries(env).map(([name, value]) => setVariable(name, value, shell)),
  shellLine([...(COMMANDS[client] ?? []), ...options], shell),
];
