// What the client commands share: how they are declared, their common options, and how typed values are read.
import { type Command, InvalidArgumentError, Option } from "commander";
import { durationMs } from "../contract/duration.ts";
import { withoutGrouping } from "../contract/input/amounts.ts";
import { DEFAULT_PAGE_SIZE, SECOND_MS } from "../contract/limits.ts";
import { isoTime } from "../contract/time.ts";
import { usageError } from "./cli-error.ts";
import type { Page, PageFlags } from "./client/api.ts";
import { artifactIdIn } from "./client/download.ts";
import type { GlobalFlags } from "./client/target.ts";
import { forEachOperand } from "./terminal/failures.ts";
import { type Columns, endQuietlyWithReader, note, show, table } from "./terminal/output.ts";

const examplesByCommand = new WeakMap<Command, string[]>();

export const examplesOf = (command: Command): string[] => examplesByCommand.get(command) ?? [];

/** Each example is a whole command line, in which `$0` stands for the program. */
export function withExamples(command: Command, examples: string[]): Command {
  const lines = examples.map((example) => example.replaceAll("$0", "artifact-registry"));
  examplesByCommand.set(command, lines);
  return command.addHelpText("after", `\nExamples:\n  ${lines.join("\n  ")}`);
}

export function subcommand(parent: Command, usage: string, description: string, examples: string[]): Command {
  return withExamples(parent.command(usage).description(description), examples);
}

/** Gives `group` an `ls`, which is also what it does when it is given no subcommand. */
export function defaultListing(group: Command, description: string, examples: string[]): Command {
  const ls = withExamples(group.command("ls", { isDefault: true }).alias("list").description(description), examples);
  // Commander would take a misspelt subcommand for an argument of the default one.
  group.hook("preSubcommand", ({ args: [word = "-"], commands }, chosen) => {
    if (chosen !== ls || /^(-|ls$|list$)/.test(word)) return;
    throw usageError(`${group.name()} has these commands: ${commands.map((command) => command.name()).join(", ")}`);
  });
  return withPaging(ls);
}

/** A command's own flags and the program's, as one object. */
export function readFlags<Flags extends GlobalFlags>(command: Command): Flags {
  const flags = command.optsWithGlobals();
  for (const name of ["url", "key"]) {
    // An empty variable counts as unset, as it does among the settings.
    if (command.getOptionValueSourceWithGlobals(name) === "env" && flags[name].trim() === "") delete flags[name];
  }
  return flags as Flags;
}

/** An action that gets its flags, then its operands. */
export function client<Flags extends GlobalFlags, Operands extends unknown[]>(
  work: (flags: Flags, ...operands: Operands) => Promise<void>,
): (this: Command) => Promise<void> {
  return function action() {
    endQuietlyWithReader();
    return work(readFlags(this), ...(this.processedArgs as Operands));
  };
}

/** For an option that is repeated, and whose values may hold commas. */
export const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text];

/** For an option that is repeated, or given a comma list. */
export const list = (text: string, earlier: string[] = []): string[] => [...earlier, ...text.split(",")];

/** For an option that takes a whole number, such as `100000` or `100,000`. */
export const wholeNumber =
  (min: number, max = Number.MAX_SAFE_INTEGER) =>
  (text: string): number => {
    const digits = withoutGrouping(text.trim());
    if (/^\d+$/.test(digits) && Number(digits) >= min && Number(digits) <= max) return Number(digits);
    const range = max < Number.MAX_SAFE_INTEGER ? `from ${min} to ${max}` : `of ${min} or more`;
    throw new InvalidArgumentError(`It must be a whole number ${range}.`);
  };

/** Converts a duration to seconds. Other text is passed on unchanged, for the registry to validate. */
export function seconds(text: string): string {
  const ms = durationMs(text);
  return ms === undefined ? text : String(ms / SECOND_MS);
}

const timeAway =
  (direction: 1 | -1) =>
  (text: string): string => {
    const ms = durationMs(text);
    return ms === undefined ? text : isoTime(Date.now() + direction * ms);
  };

export const pastTime: (text: string) => string = timeAway(-1);
export const futureTime: (text: string) => string = timeAway(1);

export const ttlOption = (): Option =>
  new Option("--ttl <time>", "life of the link, in seconds or as 10m or 1h").argParser(seconds);

export const replacesOption = (): Option =>
  new Option("--replaces <id>", "store it as the next version of this artifact, under its name and tags").argParser(
    artifactIdIn,
  );

export const latestOption = (): Option => new Option("--latest", "the newest active version instead");

export const onlyVersionOption = (): Option => new Option("--only-version", "this one version, not the whole file");

export const adminOption = (): Option => new Option("--admin", "anyone's, not only your own; needs an admin's key");

export const reasonOption = (): Option => new Option("--reason <text>", "why, for the audit log");

/** For a command that needs a reason unless it only counts. */
export function requiredReason({ dryRun, reason }: { dryRun?: boolean; reason?: string }): string {
  if (reason === undefined && !dryRun)
    throw usageError("give --reason, for the audit log, or --dry-run to count first");
  return reason ?? "dry run";
}

export interface PeriodFlags {
  after?: string;
  before?: string;
}

export const withPeriod = (command: Command): Command =>
  command
    .option("--after <time>", "from this UTC date or time on, or this long ago (2h, 7d)", pastTime)
    .option("--before <time>", "before this time, written likewise", pastTime);

export const withPaging = (command: Command): Command =>
  command
    .option("--limit <number>", "how many rows", wholeNumber(1), DEFAULT_PAGE_SIZE)
    .addOption(new Option("--all", "every row").conflicts("limit"))
    .option("--cursor <cursor>", "go on from the nextCursor of an earlier --json reply");

export function showPage<Noun extends string, Row>(
  flags: GlobalFlags & PageFlags,
  noun: Noun,
  page: Page<Noun, Row>,
  columns: Columns<Row>,
): void {
  show(flags, page, () => table(page[noun], columns));
  if (flags.json) return;
  if (page[noun].length === 0) note(`No ${noun} match.`);
  else if (page.nextCursor) note("There are more. Give --all, or a higher --limit.");
}

/** Changes each artifact in turn, and prints the lines for those that were changed. */
export async function changeEach<Result>(
  flags: GlobalFlags,
  pasted: string[],
  change: (id: string) => Promise<Result>,
  linesFor: (result: Result) => string | string[],
): Promise<void> {
  const results = await forEachOperand(pasted, flags, (each) => change(artifactIdIn(each)));
  show(flags, { results }, () => results.flatMap(linesFor));
}
