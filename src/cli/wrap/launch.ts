// How an MCP client is to start `wrap`, for `connect --wrap`.
import { existsSync } from "node:fs";
import { basename, delimiter, isAbsolute, join } from "node:path";
import type { Launch } from "../../client/mcp-configs.ts";
import { usageError } from "../cli-error.ts";
import { commandIn, PACKAGE_ROOT } from "../package-root.ts";
import { readUpstream, type WrapFlags, wordsFor } from "./flags.ts";

const RUNNERS = /^(npx|npm|pnpm|pnpx|yarn|bunx?|deno|node|uvx?|pipx|python[\d.]*|java|docker|env|cmd|run|exec|dlx|c)$/;
/** Cursor hides a tool whose name, with the server's, reaches 60 characters. */
const MAX_NAME_CHARS = 20;

/** `npx -y @playwright/mcp@latest` is `playwright`, and `uvx mcp-server-git` is `git`. */
function nameFor(command: string[]): string {
  const isServer = (word: string): boolean =>
    !word.startsWith("-") && !RUNNERS.test(basename(word).replace(/\.(exe|cmd)$/, ""));
  const parts = (command.find(isServer) ?? "").replace(/(?<=.)@[^/]*$|\.\w+$/, "").split(/[/\\]/);
  const telling = parts.map((part) =>
    part
      .toLowerCase()
      .split(/[^a-z0-9]+/)
      .filter((word) => !/^(|mcp|server|index|main|cli|dist|build|src|bin)$/.test(word))
      .join("-"),
  );
  return telling.findLast(Boolean)?.slice(0, MAX_NAME_CHARS) ?? "wrapped";
}

/** On Windows a desktop application has the terminal's PATH, and a program's name has no fixed ending. */
function withWholePath([program = "", ...args]: string[]): string[] {
  const isSearched = process.platform !== "win32" && !program.includes("/");
  const folders = isSearched ? (process.env.PATH ?? "").split(delimiter).filter(isAbsolute) : [];
  // Under `npx`, the PATH begins with the working folder's own packages.
  const lasting = folders.filter((folder) => !folder.endsWith("node_modules/.bin"));
  return [lasting.map((folder) => join(folder, program)).find(existsSync) ?? program, ...args];
}

/** Validates the flags now, and returns a function that builds the launch configuration from a URL and a key. */
export function planLaunch(
  flags: WrapFlags & { name?: string },
  command: string[],
): (url: string, key: string) => Launch {
  const http = readUpstream(flags, command);
  const name = flags.name ?? nameFor(http ? [http.url.hostname] : command);
  if (!/^\w[\w-]*$/.test(name)) throw usageError("--name takes letters, digits, - and _");
  // Whole paths, since a desktop client does not have the terminal's PATH.
  const program = ["--", commandIn(PACKAGE_ROOT)];
  const args = [...program, "wrap", ...wordsFor(flags), ...(http ? [] : ["--", ...withWholePath(command)])];
  return (url, key) => ({
    name,
    command: process.execPath,
    args,
    env: { ARTIFACT_REGISTRY_URL: url, ARTIFACT_REGISTRY_KEY: key },
  });
}
