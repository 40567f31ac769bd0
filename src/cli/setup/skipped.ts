// The servers that `--skip` has named, by client. They are kept until `--undo`, so that an upgrade wraps none of them.
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { ClientId } from "../../client/mcp-configs.ts";
import { CliError } from "../cli-error.ts";
import { readJsonFile, writeAtomically } from "../text-files.ts";
import { dataPath } from "../user-folders.ts";
import { isStringList } from "./commands.ts";

const fileOf = (client: ClientId): string => join(dataPath("setup"), `${client}-skipped.json`);

export const hasSkipped = (client: ClientId): boolean => existsSync(fileOf(client));

export function readSkipped(client: ClientId): string[] {
  const names = hasSkipped(client) ? readJsonFile(fileOf(client)) : [];
  if (isStringList(names)) return names;
  throw new CliError(`${fileOf(client)} is damaged; delete it, and give each --skip again`);
}

export const rememberSkipped = (client: ClientId, names: string[]): void =>
  writeAtomically(fileOf(client), `${JSON.stringify([...new Set([...readSkipped(client), ...names])])}\n`);

export const forgetSkipped = (client: ClientId): void => rmSync(fileOf(client), { force: true });
