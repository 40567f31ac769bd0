// The options of `wrap`, which `connect --wrap` takes too.
import { type Command, InvalidArgumentError, Option } from "commander";
import { MAX_TAG_CHARS, MAX_TAGS } from "../../contract/limits.ts";
import { DEFAULT_MAX_TEXT, DEFAULT_MIN_BYTES } from "../../relay/results/options.ts";
import { usageError } from "../cli-error.ts";
import { list, repeated, seconds, wholeNumber } from "../command-kit.ts";
import { folderArgument } from "../folders/remote.ts";

export interface WrapFlags {
  upstream?: string;
  header?: string[];
  envHeader?: string[];
  images: "link" | "keep";
  minBytes: number;
  maxText: number;
  links?: "text";
  folder?: string;
  tag?: string[];
  ttl?: number;
  inputs: "on" | "off";
  savedFiles?: "on" | "off";
  tools: boolean;
  sharedTools?: boolean;
}

// Validated here, unlike in other commands. The registry would refuse a bad time or tag only later, and for every file.

function lifetime(text: string): number {
  const given = seconds(text).trim();
  if (!/^0*[1-9]\d{0,14}$/.test(given))
    throw new InvalidArgumentError("It must be seconds, or a time such as 10m or 1h.");
  return Number(given);
}

function tags(text: string, earlier?: string[]): string[] {
  const all = list(text, earlier);
  if (all.length <= MAX_TAGS && all.every((tag) => [...tag.trim()].length <= MAX_TAG_CHARS)) return all;
  throw new InvalidArgumentError(`The limit is ${MAX_TAGS} tags of ${MAX_TAG_CHARS} characters.`);
}

const wrapOptions = (): Option[] => [
  new Option("--upstream <url>", "a Streamable HTTP server, in place of a command"),
  new Option("--header <header>", '"Name: value", sent to --upstream; repeatable').argParser(repeated),
  new Option("--env-header <name=variable>", "the same, with that variable's value, if it is set").argParser(repeated),
  new Option("--images <mode>", "keep passes an image's block on as well as its link")
    .choices(["link", "keep"])
    .default("link"),
  new Option("--min-bytes <number>", "a smaller file passes unchanged")
    .argParser(wholeNumber(0))
    .default(DEFAULT_MIN_BYTES),
  new Option("--max-text <number>", "a result with more text is stored and shortened; 0 turns this off")
    .argParser(wholeNumber(0))
    .default(DEFAULT_MAX_TEXT),
  new Option("--links <form>", "text leaves out resource_link blocks").choices(["text"]),
  new Option("--folder <path>", "where files go (default: captures/SERVER)").argParser(folderArgument),
  new Option("--tag <tag>", "for every file; repeatable").argParser(tags),
  new Option("--ttl <time>", "life of each link, in seconds or as 10m or 1h").argParser(lifetime),
  new Option("--inputs <mode>", "off leaves artifact:// arguments as they are").choices(["on", "off"]).default("on"),
  new Option(
    "--saved-files <mode>",
    "on also stores an image, sound, video or PDF that the server saves and names (default: on for a registry on this machine)",
  ).choices(["on", "off"]),
  new Option("--no-tools", "add neither view_artifact nor get_artifact_url"),
  new Option("--shared-tools", "add neither, but name them in notices: the client has them from `mcp`"),
];

export function withWrapOptions(command: Command, { hidden = false } = {}): Command {
  for (const option of wrapOptions()) command.addOption(option.hideHelp(hidden));
  return command;
}

/** The words that give `wrap` these flags again. */
export function wordsFor(flags: WrapFlags): string[] {
  return wrapOptions().flatMap((option) => {
    const value = flags[option.attributeName() as keyof WrapFlags];
    if (option.negate) return value ? [] : [`${option.long}`];
    if (option.isBoolean()) return value ? [`${option.long}`] : [];
    return value === undefined || value === option.defaultValue
      ? []
      : [value].flat().flatMap((each) => [`${option.long}`, String(each)]);
  });
}

/** An error never quotes a header, which may hold a credential. */
function readHeader(text: string): [string, string] {
  const [, name, value = ""] = /^([\w!#$%&'*+.^`|~-]+) *: *([\t -~]*)$/.exec(text.trim()) ?? [];
  if (!name) throw usageError('--header must be "Name: value", in ASCII and on one line');
  return [name.toLowerCase(), value];
}

/** The header with its value as `${VARIABLE}`, or none. Some clients would fill that in themselves, in an argument. */
function envHeaderOf(text: string): string[] {
  const [, name, variable = ""] = /^([^=]+)=([A-Za-z_]\w*)$/.exec(text) ?? [];
  if (!name) throw usageError("--env-header must be Name=VARIABLE");
  return process.env[variable]?.trim() ? [`${name}: \${${variable}}`] : [];
}

/** Returns the HTTP server that the flags name, or undefined if a command is wrapped. */
export function readUpstream(
  { upstream, header, envHeader }: WrapFlags,
  command: string[],
): { url: URL; headers: Record<string, string> } | undefined {
  if ((upstream === undefined) === !command[0])
    throw usageError("give either the server's command after --, or --upstream URL");
  if (upstream === undefined && (header || envHeader)) throw usageError("--header goes with --upstream");
  if (upstream === undefined) return undefined;
  const url = URL.canParse(upstream) ? new URL(upstream) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw usageError("--upstream must be an address such as https://example.com/mcp");
  const headers = [...(header ?? []), ...(envHeader ?? []).flatMap(envHeaderOf)];
  return { url, headers: Object.fromEntries(headers.map(readHeader)) };
}
