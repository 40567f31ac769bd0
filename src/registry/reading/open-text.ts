import { RegistryError } from "../../contract/errors.ts";
import { KIB } from "../../contract/limits.ts";
import { textKeyOf } from "../../platform/bucket/object-store.ts";
import { allOf, equals, exists } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { select } from "../../platform/db/statements.ts";
import { describeError, log } from "../../platform/log.ts";
import type { Services } from "../../platform/services.ts";
import { type DocumentFormat, documentFormat, type Extraction, type Outline } from "../../readers/outline.ts";
import type { TextSource } from "../../readers/text/lines.ts";
import { artifactNotFound } from "../artifacts/access.ts";
import { readContent } from "../artifacts/content.ts";
import { statusAllows } from "../artifacts/lifecycle.ts";
import type { RecordRow } from "../artifacts/records.ts";
import { asSystem } from "../core/caller.ts";
import { readersOf } from "./readers.ts";

// A document's text is one object beside the artifact's own: the header's length as 8 digits, the header as JSON,
// and the text. A refusal is kept in the same way, so that a bad file is parsed only once.

export type TextRow = Pick<RecordRow, "id" | "key" | "name" | "mimeType" | "size" | "ownerId" | "charset">;

/** A text file, or the text of a document, which has an outline. */
export interface Text extends TextSource {
  outline?: Outline;
}

type Header = { outline: Outline } | { refusal: string };

const LENGTH_DIGITS = 8;
/** Holds the header of a document of up to about 300 pages. */
const FIRST_READ_BYTES = 16 * KIB;

async function readHeader({ objects }: Services, key: string): Promise<{ header: Header; end: number } | undefined> {
  let bytes = await (await objects.read(key, { offset: 0, length: FIRST_READ_BYTES }))?.bytes();
  if (!bytes) return undefined;
  const end = LENGTH_DIGITS + Number(new TextDecoder().decode(bytes.subarray(0, LENGTH_DIGITS)));
  if (end > bytes.length) bytes = await (await objects.read(key, { offset: 0, length: end }))?.bytes();
  return bytes && { header: JSON.parse(new TextDecoder().decode(bytes.subarray(LENGTH_DIGITS, end))) as Header, end };
}

async function extract(services: Services, row: TextRow, format: DocumentFormat, userId: string): Promise<Extraction> {
  const readers = readersOf(services.env);
  let readFailure: unknown;
  const read = async (offset: number, length: number): Promise<Uint8Array> => {
    try {
      return await (await readContent(services, row, { offset, length })).bytes();
    } catch (error) {
      readFailure = error;
      throw error;
    }
  };
  try {
    const extraction = await readers.extract(userId, format, { size: row.size, read });
    // The parser takes a failure of the bucket for a fault of the file.
    if (readFailure) throw readFailure;
    return extraction;
  } catch (error) {
    if (error instanceof RegistryError) throw error;
    log("warn", "readers.failed", {
      requestId: services.request.requestId,
      artifactId: row.id,
      ...describeError(error),
    });
    const causes = "The reader is busy, or this document needs more memory or time than it has.";
    throw new RegistryError("unavailable", `${row.id} could not be read. ${causes}`, { retryAfterSeconds: 5 });
  }
}

/** Deleting marks the row and then erases the objects. Text that is put after that erasure is erased here. */
async function eraseIfDeleted(services: Services, row: TextRow): Promise<void> {
  const isKept = exists(artifacts, allOf(equals(artifacts.id, row.id), statusAllows("inspect")));
  let found: { isKept: number } | undefined;
  try {
    found = await asSystem(services).db.first(select({ isKept }));
  } finally {
    if (!found?.isKept) await services.objects.erase([textKeyOf(row.key)]);
  }
}

async function store(services: Services, row: TextRow, extraction: Extraction): Promise<void> {
  const { text, ...header } = { text: undefined, ...extraction };
  const json = new TextEncoder().encode(JSON.stringify(header));
  const size = LENGTH_DIGITS + json.length + ("outline" in header ? header.outline.size : 0);
  const facts = { artifactId: row.id, userId: row.ownerId, contentType: "application/octet-stream" };
  const key = textKeyOf(row.key);
  try {
    await services.objects.streamIfAbsent(key, size, facts).filledBy(async (sink) => {
      await sink.write(new TextEncoder().encode(String(json.length).padStart(LENGTH_DIGITS, "0")));
      await sink.write(json);
      for await (const chunk of text ?? []) await sink.write(chunk);
    });
  } catch (error) {
    // R2 takes one write a second to a key, and another request may just have stored the same text.
    if (!(await services.objects.exists(key))) throw error;
  } finally {
    await eraseIfDeleted(services, row);
  }
}

/** The bucket refuses a range of no bytes. */
const rangesOf =
  (services: Services, object: Pick<RecordRow, "id" | "key">, start: number): Text["read"] =>
  async ({ offset, length }) =>
    length > 0 ? (await readContent(services, object, { offset: start + offset, length })).body : new Blob([]).stream();

/**
 * Undefined for a file that is neither text nor a document. This checks no access. A document's text is extracted at
 * the first call, and one that cannot be read gives `unreadable_file`, with the cause.
 */
export async function openText(
  services: Services & { caller?: { userId: string } },
  row: TextRow,
): Promise<Text | undefined> {
  const { size, charset } = row;
  const format = documentFormat(row);
  if (!format) return charset === null ? undefined : { size, charset, read: rangesOf(services, row, 0) };
  const key = textKeyOf(row.key);
  let stored = await readHeader(services, key);
  if (!stored) {
    const userId = services.caller?.userId ?? row.ownerId;
    const storing = extract(services, row, format, userId).then((extraction) => store(services, row, extraction));
    // If the caller leaves, the work is finished all the same, and a repeated call finds the text.
    services.later(
      "extraction",
      storing.catch(() => undefined),
    );
    await storing;
    stored = await readHeader(services, key);
  }
  if (!stored) throw artifactNotFound(row.id);
  const { header, end } = stored;
  if ("refusal" in header) throw new RegistryError("unreadable_file", `${JSON.stringify(row.name)} ${header.refusal}`);
  const { outline } = header;
  return { size: outline.size, charset: "utf-8", outline, read: rangesOf(services, { id: row.id, key }, end) };
}
