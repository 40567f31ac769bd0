import { z } from "zod";
import { invalidArgument } from "../../errors.ts";
import { cleanFileName } from "../../media/file-name.ts";
import { kindOf, normalizeMimeType } from "../../media/kinds.ts";
import { nameField } from "../input/fields.ts";
import { readInput } from "../input/lenient.ts";
import { ByteSource, type Chunks, chunksOf } from "./byte-source.ts";
import { fileInForm, isForm } from "./form.ts";
import type { IncomingFile } from "./receive.ts";
import { brokenOff, checkRequestSize } from "./refusals.ts";

export interface RequestBody {
  chunks: Chunks;
  length?: number;
}

/** The body, refused as soon as it is known to pass the limit of one request. */
export function bodyOf({ body, headers }: Request): RequestBody {
  const declared = headers.get("Content-Length");
  const length = declared === null ? undefined : Number(declared);
  checkRequestSize(length ?? 0);
  async function* counted(): Chunks {
    let size = 0;
    for await (const chunk of chunksOf(body, brokenOff)) {
      size += chunk.length;
      checkRequestSize(size);
      yield chunk;
    }
    if (size < (length ?? 0)) throw brokenOff();
  }
  return { chunks: counted(), length };
}

/** `curl -C` and other stores' clients send a file in ranges, of which the first would be kept as all of it. */
function refuseFragment(contentRange: string | null): void {
  if (contentRange === null) return;
  const [, last, total] = /^bytes 0-(\d+)\/(\d+)$/i.exec(contentRange) ?? [];
  if (Number(last) + 1 === Number(total)) return;
  throw invalidArgument("Content-Range", "names a part of a file. Send it whole, or in parts with a tus client.");
}

/** The file that a request carries, bare or in a form. */
export async function fileOf(request: Request): Promise<IncomingFile> {
  const { chunks, length } = bodyOf(request);
  refuseFragment(request.headers.get("Content-Range"));
  const declaredType = request.headers.get("Content-Type") ?? "";
  return isForm(declaredType)
    ? fileInForm(chunks, declaredType)
    : { source: new ByteSource(chunks), length, declaredType };
}

const nameInput = z.object({ name: nameField });

/** The name that came with a file, under the rules of any other. */
export function sentName(name: string | null | undefined): string | undefined {
  return cleanFileName(name ?? "") ? readInput(nameInput, { name }, true).input.name : undefined;
}

/** The first of these that can settle a text format. `application/octet-stream` and curl's default cannot. */
export function telling(...types: (string | null | undefined)[]): string | undefined {
  return types.map((type) => normalizeMimeType(type ?? "")).find((type) => type && kindOf(type) === "text");
}

/** What a file is called until it has a name. */
export const UNNAMED = "upload";
