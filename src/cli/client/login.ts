import { existsSync } from "node:fs";
import { CliError } from "../cli-error.ts";
import { INVOCATION } from "../invocation.ts";
import { PRIVATE, readJsonFile, writeAtomically } from "../text-files.ts";
import { dataPath } from "../user-folders.ts";

export interface Login {
  /** An origin. */
  url: string;
  /** Never has the scope `admin`, since agents work with it. */
  clientKey: string;
  /** Only if the user logged in with an admin's key. */
  adminKey?: string;
}

export const loginFile = (): string => dataPath("login.json");

export const hasLogin = (): boolean => existsSync(loginFile());

/** A damaged file is an error: taking it for no login would put the user's files in a local instance. */
export function readLogin(): Login | undefined {
  if (!hasLogin()) return undefined;
  const login = readJsonFile<Login>(loginFile());
  if (typeof login?.clientKey === "string" && URL.canParse(login.url) && new URL(login.url).origin === login.url)
    return login;
  throw new CliError(`${loginFile()} can't be read; run \`${INVOCATION} login\` again, or \`logout\``, "unauthorized");
}

export const saveLogin = (login: Login): void =>
  writeAtomically(loginFile(), `${JSON.stringify(login, null, 2)}\n`, PRIVATE);
