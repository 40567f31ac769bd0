import { lstatSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import type { Client } from "../../client/client.ts";
import type { Asset } from "../../contract/records/artifact.ts";
import type { JobResult } from "../../contract/records/job.ts";
import type { Arguments } from "../../contract/routes.ts";
import { asCliError, CliError, warn } from "../cli-error.ts";
import { apiFor, asTyped } from "../client/api.ts";
import { fetchAsset } from "../client/download.ts";
import { localName, save } from "../client/save.ts";
import type { GlobalFlags } from "../client/target.ts";
import { client, list, replacesOption, subcommand, ttlOption } from "../command-kit.ts";
import { reportFailure } from "../terminal/failures.ts";
import { note, show } from "../terminal/output.ts";
import { assetLines } from "../terminal/tables.ts";

interface GenerateFlags extends GlobalFlags, Omit<Arguments<"generateImage">, "prompt"> {
  count?: string;
  input?: string[];
  tag?: string[];
  ttl?: string;
  save?: string;
}

/** The first wait is short, so that the job's id is soon on the screen. */
const FIRST_WAIT_SECONDS = 3;
const WAIT_SECONDS = 30;

const isOpen = ({ status }: JobResult): boolean => status === "queued" || status === "running";

async function finishedJob(api: Client, flags: GenerateFlags, prompt: string): Promise<JobResult> {
  const {
    model,
    size,
    quality,
    format,
    background,
    name,
    replaces,
    temporary,
    idempotencyKey,
    ttl: ttlSeconds,
  } = flags;
  const image = { prompt, model, size, quality, format, background, n: flags.count, inputIds: flags.input };
  const record = { name, tags: flags.tag, replaces, temporary, idempotencyKey, ttlSeconds };
  let job = await api.generateImage(asTyped({ ...image, ...record, waitSeconds: FIRST_WAIT_SECONDS }));
  if (isOpen(job) && !flags.json) note(`Waiting for ${job.jobId}. It goes on without you, and ls finds its images.`);
  try {
    while (isOpen(job)) job = await api.getJob(asTyped({ id: job.jobId, waitSeconds: WAIT_SECONDS, ttlSeconds }));
  } catch (caught) {
    const error = asCliError(caught);
    if (error.code !== "unreachable") throw error;
    throw new CliError(`${error.message}; ${job.jobId} may still finish, so look with ls before you retry`, error.code);
  }
  if (job.status !== "succeeded") throw new CliError(`${job.jobId} was ${job.status}`);
  return job;
}

/** Images share default names, so one whose name is taken gets its id in front. Nothing is replaced. */
async function saveInto(folder: string, api: Client, asset: Asset): Promise<string> {
  let path = join(folder, localName(asset));
  if (lstatSync(path, { throwIfNoEntry: false })) {
    path = join(folder, localName({ ...asset, name: `${asset.id}-${asset.name}` }));
  }
  const response = await fetchAsset(api, asset);
  // A key that may only generate can't read the record. The ETag holds the same hash.
  const sha256 = /[0-9a-f]{64}/.exec(response.headers.get("ETag") ?? "")?.[0];
  await save({ ...asset, sha256 }, response, path, false);
  return path;
}

async function generate(flags: GenerateFlags, words: string[]): Promise<void> {
  const api = apiFor(flags);
  const job = await finishedJob(api, flags, words.join(" "));
  const assets: (Asset & { path?: string })[] = job.assets;
  for (const asset of assets) {
    try {
      if (flags.save !== undefined) asset.path = await saveInto(flags.save, api, asset);
    } catch (error) {
      // The image is paid for, so its link is still printed.
      reportFailure(error, flags, asset.id);
    }
  }
  show(flags, job, () =>
    assets.flatMap((asset) => assetLines(asset).concat(asset.path ? `  saved ${asset.path}` : [])),
  );
  for (const { id, code } of job.errors ?? []) reportFailure(new CliError(`${id} got no link`, code), flags);
  if (flags.json) return;
  if (job.notice) note(job.notice);
  for (const warning of job.warnings ?? []) warn(warning);
}

export function addGenerate(program: Command): void {
  subcommand(program, "generate <prompt...>", "generate or edit images, wait for them, and print their links", [
    '$0 generate "a red fox in the snow"',
    '$0 generate "a lighthouse" -n 3 --size 1536x1024 --save pictures',
    '$0 generate "make it night" --input art_019b5c3e7a10c4f2d98e61ab',
  ])
    .option("--model <name>", "provider/model")
    .option("-n, --count <number>", "how many variations")
    .option("--size <size>", "WIDTHxHEIGHT, or auto")
    .option("--quality <level>", "such as low, medium or high")
    .option("--format <format>", "png, jpeg or webp")
    .option("--background <kind>", "opaque or transparent")
    .option("--input <id>", "an image of yours to edit; repeatable", list)
    .option("--name <name>", "file name")
    .option("--tag <tag>", "repeatable", list)
    .addOption(replacesOption())
    .option("--temporary", "let the images end once they go unused")
    .addOption(ttlOption())
    .option("--idempotency-key <text>", "a retry with the same text is not paid for twice")
    .option("--save <folder>", "also download the images, replacing no file")
    .action(client(generate));
}
