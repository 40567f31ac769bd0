import { existsSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Client } from "../../client/client.ts";
import { SECOND_MS } from "../../contract/limits.ts";
import type { FeedEntry } from "../../contract/records/event.ts";
import { asCliError, codeOf, EXIT_CODES, usageError } from "../cli-error.ts";
import { folderExists } from "../folder.ts";
import { note } from "../terminal/output.ts";
import { PRIVATE, writeAtomically } from "../text-files.ts";

const WAIT_SECONDS = 30;
const LONGEST_PAUSE_SECONDS = 10;

/**
 * Hands each entry of the feed to `take`, once and in order, until the command is stopped. It outlasts any outage.
 * `cursorFile` keeps the cursor from one run to the next.
 */
export async function follow(
  api: Client,
  { cursor, cursorFile }: { cursor?: string; cursorFile?: string },
  take: (entries: FeedEntry[]) => Promise<void>,
): Promise<never> {
  // Check this first. Failing after the first page would make every run print that page again.
  if (cursorFile && !folderExists(dirname(cursorFile)))
    throw usageError(`--cursor-file: there is no folder ${dirname(cursorFile)}`);
  if (cursorFile && existsSync(cursorFile)) cursor ??= readFileSync(cursorFile, "utf8").trim() || undefined;
  for (const signal of ["SIGINT", "SIGTERM"]) {
    process.once(signal, () => {
      if (cursor && !cursorFile) note(`To go on from here: --cursor ${cursor}`);
      process.exit();
    });
  }
  for (let failures = 0; ; ) {
    try {
      const waitSeconds = failures > 0 || !cursor ? 0 : WAIT_SECONDS;
      const page = await api.readFeed({ cursor, limit: 1000, waitSeconds }, { answerSeconds: 2 * WAIT_SECONDS });
      if (failures > 0) note("Connected again.");
      failures = 0;
      await take(page.events);
      if (cursorFile && page.cursor !== cursor) writeAtomically(cursorFile, `${page.cursor}\n`, PRIVATE);
      cursor = page.cursor;
    } catch (error) {
      // While the registry is down, a proxy in front may send its own error page.
      const isProxys = cursor !== undefined && codeOf(error) === "unexpected_reply";
      const failure = asCliError(error);
      if (!isProxys && failure.exitCode !== EXIT_CODES.tryLater) throw failure;
      if (failures === 0) note(`${failure.message}. Trying again.`);
      await sleep(Math.min(0.25 * 2 ** failures++, LONGEST_PAUSE_SECONDS) * SECOND_MS);
    }
  }
}
