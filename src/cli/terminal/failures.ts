import { asCliError, CliError } from "../cli-error.ts";
import { inert, oneLine } from "./safe-text.ts";

const ENDS_ALL = ["unauthorized", "user_suspended", "unreachable", "rate_limited"];

/** The registry's advice names MCP tools. */
const inCommandTerms = (message: string): string =>
  message
    .replace(/\blist_artifacts\b/g, "`ls`")
    .replace(/\bget_artifact_url\b/g, "`url`")
    .replace(/\bget_artifact(?= lists the versions)/g, "`versions`")
    .replace(/ get_artifact lists an artifact's links\./g, "")
    .replace(/\b([Cc])all create_upload_url\b/g, (_, first: string) => `${first === "C" ? "Run" : "run"} \`put\``)
    .replace(/\brestore_artifact\b/g, "`restore`");

/** Writes one line on standard error and sets the exit code, which the first failure decides. */
export function reportFailure(caught: unknown, flags: { json?: boolean }, subject?: string): void {
  const { code, message, exitCode } = asCliError(caught);
  const about = subject === undefined || message.includes(subject) ? message : `${subject}: ${message}`;
  const line = flags.json
    ? inert(JSON.stringify({ error: { code: code ?? "command_failed", message: about } }))
    : `error: ${oneLine(inCommandTerms(about))}`;
  process.stderr.write(`${line}\n`);
  process.exitCode ||= exitCode;
}

/**
 * Continues after an item fails, as `rm` does, but stops if the credential is bad, the server is unreachable or the
 * day's allowance is used up. The results are in the items' order.
 */
export async function forEachAtOnce<Item, Result>(
  items: Item[],
  flags: { json?: boolean },
  { atOnce, subjectOf }: { atOnce: number; subjectOf(item: Item): string | undefined },
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[][] = [];
  let started = 0;
  let hasEnded = false;
  async function workThrough(): Promise<void> {
    while (!hasEnded && started < items.length) {
      const index = started++;
      const item = items[index] as Item;
      try {
        results[index] = [await work(item)];
      } catch (caught) {
        const error = asCliError(caught);
        reportFailure(error, flags, subjectOf(item));
        hasEnded ||= ENDS_ALL.includes(error.code ?? "");
      }
    }
  }
  await Promise.all(Array.from({ length: atOnce }, workThrough));
  if (started < items.length) reportFailure(new CliError(`the other ${items.length - started} were not tried`), flags);
  return results.flat();
}

/** One after the other. */
export function forEachOperand<Result>(
  operands: string[],
  flags: { json?: boolean },
  work: (operand: string) => Promise<Result>,
): Promise<Result[]> {
  // A URL's query, and a pasted link's token, stay out of the message.
  const subjectOf = (operand: string): string | undefined =>
    operands.length > 1 ? operand.replace(/(?<=^https?:\/\/[^?]*)\?.*|\?token=.*/is, "") : undefined;
  return forEachAtOnce(operands, flags, { atOnce: 1, subjectOf }, work);
}
