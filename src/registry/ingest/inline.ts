import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import { MAX_INLINE_UPLOAD_BYTES, MAX_TOOL_FETCH_SECONDS } from "../../contract/limits.ts";
import { uploadArtifactSpec } from "../../contract/specs/uploads.ts";
import { detectMedia } from "../../media/detect.ts";
import { isWholeImage } from "../../media/whole-image.ts";
import { sha256Hex } from "../../platform/ids.ts";
import type { Context } from "../core/caller.ts";
import { defineOperation } from "../core/operation.ts";
import { ByteSource } from "./bytes/byte-source.ts";
import { checkHash } from "./bytes/refusals.ts";
import { uploadDirectly } from "./direct.ts";
import { editText } from "./edits/edit.ts";
import { uploadFromUrl } from "./from-url/upload.ts";

const DATA_URL = /^\s*data:([^,]{0,500}),/i;

interface InlineContent {
  bytes: Uint8Array;
  declaredType?: string;
}

const [MINUS, PLUS, UNDERSCORE, SLASH, SPACE, TILDE] = [0x2d, 0x2b, 0x5f, 0x2f, 0x20, 0x7e];

/**
 * Removes white space and converts to the standard base64 alphabet. It loops because `replace` would use memory for
 * each of millions of matches.
 */
function plainDigits(text: string): string {
  if (!/[\s_-]/.test(text)) return text;
  const digits = new Uint8Array(text.length);
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === SPACE || ((code < SPACE || code > TILDE) && text[at]?.trim() === "")) continue;
    // Whatever is not ASCII becomes a tilde, which is no digit either.
    digits[length++] = code === MINUS ? PLUS : code === UNDERSCORE ? SLASH : Math.min(code, TILDE);
  }
  return new TextDecoder().decode(digits.subarray(0, length));
}

function fromBase64(text: string): InlineContent {
  const [prefix = "", declaredType] = DATA_URL.exec(text) ?? [];
  if (declaredType !== undefined && !/;\s*base64\s*$/i.test(declaredType)) {
    throw invalidArgument("base64", "is a data URL without ;base64. Send its content as text.");
  }
  try {
    // The padding is removed because the decoder accepts none, or exactly the right amount.
    const digits = plainDigits(text.slice(prefix.length)).replace(/={1,2}$/, "");
    return { bytes: Uint8Array.fromBase64(digits), declaredType };
  } catch {
    throw invalidArgument("base64", "is not valid base64: it may be cut short. create_upload_url sends a file intact.");
  }
}

function contentOf(text: string | undefined, base64: string | undefined): InlineContent {
  // Models fill the argument that they don't use with "" or "null".
  if (base64 === "null" && text !== undefined) return contentOf(text, undefined);
  if (isFilledIn(text) && base64) throw invalidArgument("text", "cannot go with base64. Send one.");
  if (base64 || (base64 === "" && text === undefined)) return fromBase64(base64);
  if (text === undefined) throw invalidArgument("text", "is required, unless base64 holds the content.");
  if (!text.isWellFormed()) throw invalidArgument("text", "holds half of a surrogate pair. Send such bytes as base64.");
  return { bytes: new TextEncoder().encode(text), declaredType: "text/plain; charset=utf-8" };
}

const SEND_INTACT = "Base64 seldom survives being typed out: create_upload_url sends a file intact.";

/** A model that copies base64 drops a stretch now and then, and what is left still decodes. */
async function refuseDamaged(bytes: Uint8Array, sha256: string | undefined): Promise<void> {
  if (sha256) return checkHash(sha256, await sha256Hex(bytes), SEND_INTACT);
  const media = await detectMedia(bytes, { complete: true });
  if (media.kind !== "image" || isWholeImage(bytes, media)) return;
  throw invalidArgument("base64", `holds a broken ${media.mimeType}, so nothing was stored. ${SEND_INTACT}`);
}

const isFilledIn = (content: string | undefined): boolean => Boolean(content) && content !== "null";

export const uploadArtifact = defineOperation({
  ...uploadArtifactSpec,
  async run(context: Context & { line: { signal: AbortSignal } }, { text, base64, edits, url, file, ...asked }) {
    const hasContent = [text, base64].some(isFilledIn);
    const attachment = isFilledIn(file?.download_url) ? file : undefined;
    if (url || attachment) {
      if (hasContent || edits?.length || (url && attachment))
        throw invalidArgument(url ? "url" : "file", "cannot go with other content. Send one.");
      const address = url ?? URL.parse(attachment?.download_url ?? "");
      if (!address) throw invalidArgument("file", "has no address in download_url. Attach the file again.");
      const limits = { seconds: MAX_TOOL_FETCH_SECONDS, signal: context.line.signal };
      return uploadFromUrl(context, asked, { ...limits, url: address, suggestedName: attachment?.file_name });
    }
    if (edits?.length) {
      if (hasContent) throw invalidArgument("edits", "cannot go with text or base64. Send one.");
      if (!asked.replaces) throw invalidArgument("replaces", "is required with edits: the id of the text to change.");
      return editText.run(context, { ...asked, id: asked.replaces, edits });
    }
    if (!asked.name && !asked.replaces) throw invalidArgument("name", "is required, unless this replaces a version.");
    const { bytes, declaredType } = contentOf(text, base64);
    if (bytes.length > MAX_INLINE_UPLOAD_BYTES) {
      throw new RegistryError(
        "payload_too_large",
        `The content is past the limit of 4 MiB (${MAX_INLINE_UPLOAD_BYTES} bytes). Send it through create_upload_url.`,
      );
    }
    if (base64 && !isFilledIn(text)) await refuseDamaged(bytes, asked.sha256);
    return uploadDirectly(context, asked, { source: new ByteSource([bytes]), length: bytes.length, declaredType });
  },
});
