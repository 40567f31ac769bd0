import { RegistryError } from "../../errors.ts";
import { MAX_JSON_BYTES, MAX_JSON_DEPTH } from "../../limits.ts";
import { decodeText } from "../../media/decode-text.ts";

const tooLarge = (): RegistryError =>
  new RegistryError(
    "payload_too_large",
    `The request is past the limit of 8 MiB (${MAX_JSON_BYTES} bytes). Send a file through create_upload_url.`,
  );

/** The body's bytes, refused as soon as they are known to pass the limit. */
export async function readLimitedBody(request: Request): Promise<Uint8Array> {
  const declared = request.headers.get("Content-Length");
  if (Number(declared) > MAX_JSON_BYTES) throw tooLarge();
  if (declared !== null || !request.body) return request.bytes();
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of request.body.values({ preventCancel: true }) as AsyncIterable<Uint8Array>) {
    length += chunk.length;
    if (length > MAX_JSON_BYTES) throw tooLarge();
    chunks.push(chunk);
  }
  return new Blob(chunks).bytes();
}

/** The index of the quote that ends the string opened at `start`, or the end of the text. */
function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text[end - backslashes - 1] === "\\") backslashes += 1;
    if (backslashes % 2 === 0) return end;
  }
  return text.length;
}

/** Judged before parsing: four million nested arrays fit in a request, and would not fit in memory. */
function isTooDeep(text: string): boolean {
  let depth = 0;
  for (let index = 0; index < text.length && depth <= MAX_JSON_DEPTH; index++) {
    const character = text[index];
    if (character === '"') index = endOfString(text, index);
    else if (character === "{" || character === "[") depth += 1;
    else if (character === "}" || character === "]") depth -= 1;
  }
  return depth > MAX_JSON_DEPTH;
}

/** Nothing for a blank body. Throws `SyntaxError` for one that is not JSON. */
export function parseJsonBody(bytes: Uint8Array): unknown {
  const text = decodeText(bytes);
  if (!/\S/.test(text)) return undefined;
  if (isTooDeep(text)) {
    throw new RegistryError("invalid_argument", `The JSON is nested past the limit of ${MAX_JSON_DEPTH} levels.`);
  }
  return JSON.parse(text);
}
