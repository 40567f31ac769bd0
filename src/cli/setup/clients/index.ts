// Where each client keeps its servers, and how it writes them.
import { existsSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import type { ClientId } from "../../../client/mcp-configs.ts";
import { isObject } from "../../../relay/json/values.ts";
import { pathsIn } from "../../folder.ts";
import { fieldsAt } from "../edit/syntax.ts";
import type { ClientFormat, Machine, UserFile } from "./client.ts";

/** A file whose folder exists once the client has run. */
const inOwnFolder = (path: string): UserFile => ({ path, isFound: existsSync(dirname(path)) });

const xdgConfig = ({ env, home }: Machine): string => env.XDG_CONFIG_HOME || join(home, ".config");

/** Where an Electron application keeps its settings. */
function appData(machine: Machine): string {
  const { platform, env, home } = machine;
  if (platform === "win32") return env.APPDATA || join(home, "AppData", "Roaming");
  return platform === "darwin" ? join(home, "Library", "Application Support") : xdgConfig(machine);
}

function vscodeFolders(machine: Machine): string[] {
  const { VSCODE_PORTABLE, VSCODE_APPDATA } = machine.env;
  if (VSCODE_PORTABLE) return [join(VSCODE_PORTABLE, "user-data")];
  return ["Code", "Code - Insiders"].map((edition) => join(VSCODE_APPDATA || appData(machine), edition));
}

const OPENCODE_FILES = ["opencode.jsonc", "opencode.json"];

export const FORMATS: Record<ClientId, ClientFormat> = {
  "claude-code": {
    userFiles({ env, home }) {
      const folder = env.CLAUDE_CONFIG_DIR || join(home, ".claude");
      // The file of early versions still wins, unless it is empty.
      const early = join(folder, ".config.json");
      const isEarly = statSync(early, { throwIfNoEntry: false })?.size;
      const path = isEarly ? early : join(env.CLAUDE_CONFIG_DIR || home, ".claude.json");
      return [{ path, isFound: existsSync(path) || existsSync(folder) }];
    },
    projectFiles: [".mcp.json"],
    // By default `claude mcp add` files a server under its project's folder, in the user's own file.
    sections: (file) => [
      ["mcpServers"],
      ...Object.keys(fieldsAt(file, ["projects"])).map((folder) => ["projects", folder, "mcpServers"]),
    ],
    // `/mcp` turns a server off for one project, by its name.
    blockingSetting(file, name) {
      const project = Object.keys(fieldsAt(file, ["projects"])).find((folder) => {
        const { disabledMcpServers: names } = fieldsAt(file, ["projects", folder]);
        return Array.isArray(names) && names.includes(name);
      });
      return project && `the disabledMcpServers of ${project}`;
    },
    localType: "stdio",
    remote: { urlKeys: ["url"], headersKey: "headers", types: ["http", "streamable-http"] },
    objection: ({ headersHelper }) => (headersHelper ? "a program of the client's makes its headers" : undefined),
  },

  "claude-desktop": {
    userFiles(machine) {
      const { platform, env, home } = machine;
      // Windows gives an application that was installed as an MSIX package a private copy of AppData.
      const packages = join(env.LOCALAPPDATA || join(home, "AppData", "Local"), "Packages");
      const packaged = platform === "win32" ? pathsIn(packages, /^Claude_/) : [];
      return [appData(machine), ...packaged.map((folder) => join(folder, "LocalCache", "Roaming"))].map((folder) =>
        inOwnFolder(join(folder, "Claude", "claude_desktop_config.json")),
      );
    },
    projectFiles: [],
    sections: () => [["mcpServers"]],
  },

  cursor: {
    userFiles: ({ home }) => [inOwnFolder(join(home, ".cursor", "mcp.json"))],
    projectFiles: [".cursor/mcp.json"],
    sections: () => [["mcpServers"]],
    localType: "stdio",
    remote: {
      urlKeys: ["url"],
      headersKey: "headers",
      types: [undefined, "http", "streamable-http", "streamableHttp"],
    },
  },

  vscode: {
    userFiles: (machine) =>
      vscodeFolders(machine).flatMap((folder) => {
        // Each profile may have servers of its own.
        const profiles = pathsIn(join(folder, "User", "profiles")).map((profile) => join(profile, "mcp.json"));
        return [join(folder, "User", "mcp.json"), ...profiles.filter(existsSync)].map(inOwnFolder);
      }),
    projectFiles: [".vscode/mcp.json"],
    sections: () => [["servers"]],
    localType: "stdio",
    remote: { urlKeys: ["url"], headersKey: "headers", types: ["http", undefined] },
    objection(entry) {
      if (entry.sandboxEnabled) return "its sandbox would keep wrap from the registry";
      return fieldsAt(entry, ["dev"]).debug ? "the debugger would attach to wrap" : undefined;
    },
  },

  codex: {
    userFiles: ({ env, home }) => [inOwnFolder(join(env.CODEX_HOME || join(home, ".codex"), "config.toml"))],
    projectFiles: [".codex/config.toml"],
    sections: () => [["mcp_servers"]],
    mergesEntries: true,
    remote: { urlKeys: ["url"], headersKey: "http_headers", types: [undefined] },
    saysStreamable: () => true,
    objection(entry) {
      const environment = entry.environment_id ?? entry.experimental_environment ?? "local";
      if (environment !== "local") return "it runs on another machine";
      return entry.http_headers_helper ? "a program of the client's makes its headers" : undefined;
    },
  },

  "gemini-cli": {
    userFiles: ({ env, home }) => [inOwnFolder(join(env.GEMINI_CLI_HOME || home, ".gemini", "settings.json"))],
    projectFiles: [".gemini/settings.json"],
    sections: () => [["mcpServers"]],
    remote: { urlKeys: ["httpUrl", "url"], headersKey: "headers", types: [undefined, "http"] },
    saysStreamable: (entry) => "httpUrl" in entry || entry.type === "http",
    blockingSetting(file, name) {
      const { allowed, excluded } = fieldsAt(file, ["mcp"]);
      if (Array.isArray(allowed) && !allowed.includes(name)) return "mcp.allowed";
      return Array.isArray(excluded) && excluded.includes(name) ? "mcp.excluded" : undefined;
    },
  },

  opencode: {
    // It follows XDG_CONFIG_HOME on every system, and merges all of these files.
    userFiles(machine) {
      const { OPENCODE_CONFIG, OPENCODE_CONFIG_DIR } = machine.env;
      const folder = join(xdgConfig(machine), "opencode");
      const own = [...OPENCODE_FILES, "config.json"].map((name) => join(folder, name));
      const main = own.find(existsSync) ?? join(folder, "opencode.json");
      const folders = [join(machine.home, ".opencode"), ...(OPENCODE_CONFIG_DIR ? [OPENCODE_CONFIG_DIR] : [])];
      const others = [
        ...own,
        ...folders.flatMap((each) => OPENCODE_FILES.map((name) => join(each, name))),
        OPENCODE_CONFIG ?? "",
      ];
      const extras = others.filter((path) => path !== main && existsSync(path));
      return [
        { path: main, isFound: existsSync(folder) || extras.length > 0 },
        ...extras.map((path) => ({ path, isFound: true, isExtra: true })),
      ];
    },
    projectFiles: OPENCODE_FILES.flatMap((name) => [name, `.opencode/${name}`]),
    sections(file) {
      // Version 2 has its servers one level down. In version 1, that would be a server called "servers".
      const { servers } = fieldsAt(file, ["mcp"]);
      return isObject(servers) && Object.values(servers).every(isObject) ? [["mcp", "servers"], ["mcp"]] : [["mcp"]];
    },
    mergesEntries: true,
    localType: "local",
    hasCommandList: true,
    envKey: "environment",
    remote: { urlKeys: ["url"], headersKey: "headers", types: ["remote"] },
  },
};
