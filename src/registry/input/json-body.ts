import { RegistryError } from "../../errors.ts";
import { MAX_JSON_BYTES, MAX_JSON_DEPTH } from "../../limits.ts";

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

/** JSON is UTF-8, but a file saved by PowerShell or Notepad may not be. */
function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if (second === 0 || (first === 0xff && second === 0xfe)) return new TextDecoder("utf-16le").decode(bytes);
  if (first === 0 || (first === 0xfe && second === 0xff)) return new TextDecoder("utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

function isDeeperThan(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((member) => isDeeperThan(member, depth - 1));
}

/** Nothing for a blank body. Throws `SyntaxError` for one that is not JSON. */
export function parseJsonBody(bytes: Uint8Array): unknown {
  const text = decodeText(bytes);
  if (!/\S/.test(text)) return undefined;
  const value: unknown = JSON.parse(text);
  if (isDeeperThan(value, MAX_JSON_DEPTH)) {
    throw new RegistryError("invalid_argument", `The JSON is nested past the limit of ${MAX_JSON_DEPTH} levels.`);
  }
  return value;
}
