import { statSync } from "node:fs";
import { constants } from "node:os";
import { basename, resolve } from "node:path";
import type { Command } from "commander";
import { joinPath, leftOutLine, newestByPath, outcomesLine } from "../../client/folders/stored-paths.ts";
import { cleanFileName, whyNoWholeName } from "../../contract/file-name.ts";
import { nameInPath, tellsFormat } from "../../contract/name-in-path.ts";
import { asCliError, CliError, usageError, warn } from "../cli-error.ts";
import { apiAt, asTyped } from "../client/api.ts";
import { newLink } from "../client/download.ts";
import { findTarget, type GlobalFlags } from "../client/target.ts";
import { client, list, replacesOption, subcommand, ttlOption } from "../command-kit.ts";
import type { PutFolder } from "../folders/put-folder.ts";
import { type FolderFlags, filesIn, folderOption, ownerOption, pathOf, TOP } from "../folders/remote.ts";
import { forEachOperand } from "../terminal/failures.ts";
import { note, show } from "../terminal/output.ts";
import { assetLines, type Stored } from "../terminal/tables.ts";
import { type Source, withSource } from "../upload/source.ts";
import { type About, store, type Uploader } from "../upload/store.ts";

interface PutFlags extends GlobalFlags, FolderFlags {
  name?: string;
  description?: string;
  type?: string;
  tag?: string[];
  ttl?: string;
  replaces?: string;
  temporary?: boolean;
  ignored?: boolean;
}

const isUrl = (operand: string): boolean => /^https?:\/\//i.test(operand);

const isDirectory = (operand: string): boolean =>
  operand !== "-" && !isUrl(operand) && (statSync(operand, { throwIfNoEntry: false })?.isDirectory() ?? false);

const aboutAll = ({ folder, owner, description, tag, temporary }: PutFlags): About => ({
  ...{ folder, owner, description, temporary },
  tags: tag,
});

function check(flags: PutFlags, operands: string[]): void {
  const problem = flags.name && whyNoWholeName(flags.name);
  if (problem) throw usageError(`--name ${problem}`);
  if (operands.some((operand) => isUrl(operand) && !URL.canParse(operand))) throw usageError("a URL is malformed");
  const hasFolder = operands.some(isDirectory);
  for (const flag of ["name", "replaces"] as const) {
    if (flags[flag] !== undefined && (operands.length > 1 || hasFolder))
      throw usageError(`--${flag} goes with one file only`);
  }
  if (flags.type !== undefined && hasFolder) throw usageError("--type goes with files, not with a folder");
  if (flags.owner !== undefined && flags.folder === undefined) throw usageError("--owner goes with --folder");
  if (operands.filter((operand) => operand === "-").length > 1)
    throw usageError("standard input can be read only once");
}

/** A registry does not always notice that its caller has left, and then finishes the download. */
function leaveDownload(): void {
  warn("the registry may still store the file; `ls` will show it");
  process.exit(128 + constants.signals.SIGINT);
}

async function putFile(uploader: Uploader, source: Source | URL, flags: PutFlags, replaces?: string): Promise<Stored> {
  const about = { ...aboutAll(flags), name: flags.name, replaces, mimeType: flags.type };
  const noteIfSame = (joined?: boolean): void => {
    if (joined && replaces && !flags.json) note("The newest version has these bytes already, so no version was made.");
  };
  if (source instanceof URL) {
    process.on("SIGINT", leaveDownload);
    const {
      joined,
      warnings = [],
      ...asset
    } = await uploader.api
      .uploadFromUrl(source, asTyped({ ...about, ttlSeconds: flags.ttl }))
      .finally(() => process.off("SIGINT", leaveDownload));
    for (const warning of warnings) warn(warning);
    noteIfSame(joined);
    return asset;
  }
  const name = flags.name ?? (flags.replaces ? undefined : source.name);
  const { id, asset, joined } = await store(uploader, source, { ...about, name });
  noteIfSame(joined);
  if (asset) return asset;
  return newLink(uploader.api, id, { ttlSeconds: flags.ttl }).catch((error: unknown) => {
    // As a failure, this would make a script upload the file again.
    warn(`${id} is stored, but got no link: ${asCliError(error).message}`);
    return { id, name: name ?? source.name, size: source.size };
  });
}

/** A directory on its own becomes `--folder`. Otherwise it keeps its name, below that. */
function folderFor(dir: string, { folder }: PutFlags, isAlone: boolean): string {
  if (isAlone && folder !== undefined) return folder;
  return joinPath(pathOf(folder ?? TOP), cleanFileName(basename(resolve(dir)))) || TOP;
}

function summary({ folder, files, failed, leftOut }: PutFolder): string[] {
  const outcomes = files.map(({ outcome }) => outcome);
  return [`${folder}: ${outcomesLine(outcomes, failed)}`, leftOutLine(leftOut)].filter(Boolean);
}

async function put(flags: PutFlags, operands: string[]): Promise<void> {
  check(flags, operands);
  const target = findTarget(flags, "client-key");
  const api = apiAt(target);
  const uploader = { api, target, ttlSeconds: flags.ttl, quiet: flags.json ?? false };
  // Asked first, so that a bad key or too large a file is refused before anything is read.
  const { limits, scopes } = await api.whoami();
  const mayList = scopes.includes("artifacts:read");
  const isByPath = flags.folder !== undefined && !flags.replaces && mayList && !operands.every(isDirectory);
  const stored = newestByPath(isByPath ? await filesIn(api, flags, false) : []);
  const assets: Stored[] = [];
  const folders: PutFolder[] = [];

  async function putNamed(source: Source | URL): Promise<void> {
    // Different files come from one /download or /get.php, so such a URL says nothing of its file's path.
    const ownName = source instanceof URL ? [nameInPath(source)].find(tellsFormat) : source.name;
    const name = flags.name ?? ownName;
    const path = joinPath(pathOf(flags.folder ?? TOP), cleanFileName(name ?? ""));
    const replaces = flags.replaces ?? stored.get(path)?.id;
    // A second file of this name in one command is another file, not a further version.
    stored.delete(path);
    const asset = await putFile(uploader, source, isByPath ? { ...flags, name } : flags, replaces);
    if (!flags.json) show(flags, asset, () => assetLines(asset));
    assets.push(asset);
  }

  async function putDirectory(dir: string): Promise<void> {
    if (!mayList) throw new CliError("a folder needs artifacts:read too, to see what is stored", "insufficient_scope");
    // Loaded only here, to keep the start of every other command short.
    const { putFolder } = await import("../folders/put-folder.ts");
    const about = { ...aboutAll(flags), folder: folderFor(dir, flags, operands.length === 1) };
    const options = { maxBytes: limits.maxUploadBytes, withIgnored: flags.ignored, json: flags.json };
    const result = await putFolder(uploader, dir, about, options);
    if (!flags.json) show(flags, result, () => summary(result));
    folders.push(result);
  }

  await forEachOperand(operands, flags, (operand) => {
    if (isUrl(operand)) return putNamed(new URL(operand));
    return isDirectory(operand) ? putDirectory(operand) : withSource(operand, limits.maxUploadBytes, putNamed);
  });
  show(flags, { assets, ...(folders.length > 0 && { folders }) }, () => []);
}

export function addPut(program: Command): void {
  subcommand(
    program,
    "put",
    "upload files and print their links, or a folder; the same command resumes a broken upload",
    [
      "$0 put report.pdf chart.png --tag q3",
      "$0 put report.pdf --replaces art_019b5c3e7a10c4f2d98e61ab",
      "$0 put site --folder clients/acme",
      "$0 put https://example.com/report.pdf",
      "tar cz site | $0 put - --name site.tar.gz",
    ],
  )
    .argument("<file...>", "files, folders, URLs for the registry to fetch, or - for standard input")
    .addOption(
      folderOption("where to store them; a file of the same path gets a version (default: a folder's own name)"),
    )
    .addOption(ownerOption())
    .option("--ignored", "from a folder, also what git ignores")
    .option("--name <name>", "the artifact's name (default: the file's)")
    .option("--description <text>", "what the file is")
    .option("--type <mime>", "its MIME type, where the bytes and the name don't tell")
    .option("--tag <tag>", "repeatable", list)
    .addOption(replacesOption())
    .option("--temporary", "let it end once it goes unused")
    .addOption(ttlOption())
    .action(client(put));
}
