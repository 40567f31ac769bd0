import { asCliError } from "../cli-error.ts";

/** Only `failed` makes the command fail. `off` is an optional part that is switched off. */
export interface Check {
  name: string;
  status: "ok" | "off" | "note" | "skipped" | "failed";
  detail: string;
  fix?: string;
}

export const check = (status: Check["status"], name: string, detail: string, fix?: string): Check => ({
  name,
  status,
  detail,
  fix,
});

export const passed = (name: string, detail: string): Check => check("ok", name, detail);

/** Runs one check. `work` returns a description of its success, or throws. */
export async function attempt(name: string, work: () => Promise<string>, fix?: string): Promise<Check> {
  try {
    return passed(name, await work());
  } catch (error) {
    return check("failed", name, asCliError(error).message, fix);
  }
}
