// The registry as the relay needs it, from inside the Worker. Each call runs as the caller, under the usual checks.
import { callToolOver, uploadKeepingFile } from "../../client/registry.ts";
import { invalidArgument } from "../../contract/errors.ts";
import { spelling } from "../../contract/input/lenient.ts";
import type { Asset } from "../../contract/records/artifact.ts";
import { OutOfQueries } from "../../platform/db/query-budget.ts";
import { toRegistryError } from "../../platform/log.ts";
import { retrying } from "../../platform/retry.ts";
import { findReadable, readContent, recordView } from "../../registry/artifacts/content.ts";
import type { Context } from "../../registry/core/caller.ts";
import { perform } from "../../registry/core/operation.ts";
import { ByteSource } from "../../registry/ingest/bytes/byte-source.ts";
import { uploadFile } from "../../registry/ingest/from-url/upload.ts";
import { isStorageFailure } from "../../registry/ingest/steps/undo.ts";
import { getArtifactUrl } from "../../registry/links/get-url.ts";
import type { Registry, UploadDetails } from "../../relay/host.ts";
import { isObject, type JsonObject } from "../../relay/json/values.ts";
import { forwardMcp } from "../../user-object/stub.ts";
import type { Access } from "./access.ts";
import type { MessageMemory } from "./memory.ts";

/** A client that was approved for one connector reaches only files whose ids it knows. A folder's name can be guessed. */
function byIdOnly(args: unknown): JsonObject {
  const given = isObject(args) ? args : {};
  if (Object.keys(given).some((name) => spelling(name) === spelling("inFolder")))
    throw invalidArgument("inFolder", "is not offered at a connector. Name the files in ids.");
  return given;
}

/** `memory` is that of the call whose inputs are read. */
export function registryFor(calling: Context, memory: MessageMemory, access: Access): Registry {
  const context = { ...calling, request: { ...calling.request, isLiteral: true } };
  const { origin, requestId } = context.request;
  /** The relay shows an error's message to the model. */
  const safely = <Result>(work: Promise<Result>): Promise<Result> =>
    work.catch((error: unknown) => {
      throw toRegistryError(error, requestId);
    });

  async function store(bytes: Uint8Array, details: UploadDetails): Promise<Asset> {
    await access.beforeStoring();
    // The last of the request's queries are kept for sending the result.
    if (!context.db.hasRoomForStep) throw new OutOfQueries("One call can't store that many files.");
    const openFile = async () => ({ source: new ByteSource([bytes]), length: bytes.length });
    const attempt = () => perform(uploadFile, { ...context, openFile }, details);
    return (await retrying(attempt, { when: isStorageFailure })).assets[0] as Asset;
  }

  async function download(id: string): ReturnType<Registry["download"]> {
    await context.countCall();
    const artifact = await findReadable(context, id);
    await memory.coverDownload(artifact.size);
    await recordView(context, [id]);
    const file = await readContent(context, artifact);
    async function* whole(): AsyncGenerator<Uint8Array> {
      yield await safely(file.bytes());
    }
    return { chunks: whole(), charset: artifact.charset ?? undefined };
  }

  return {
    // Only a relay that has a disk gives a Blob.
    upload: (data, details) => safely(uploadKeepingFile(details, (each) => store(data as Uint8Array, each))),
    describe: (id) => safely(findReadable(context, id)),
    download: (id) => safely(download(id)),
    link: async (id, ttlSeconds) =>
      (await safely(perform(getArtifactUrl, context, { id, ttlSeconds }))).assets[0] as Asset,
    canRead: async () => context.caller.scopes.includes("artifacts:read"),
    callTool: async (name, args, links, signal) =>
      callToolOver(name, byIdOnly(args), links, async (path, init) => {
        const request = new Request(origin + path, { ...init, signal });
        return (await safely(forwardMcp(calling, request))).json();
      }),
  };
}
