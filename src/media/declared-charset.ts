import { charsetLabelIn } from "../contract/kinds.ts";
import type { Charset } from "./media-info.ts";

/** Browsers look no further for a declaration than this, give or take. */
const OPENING_CHARS = 4096;

/** How each format names its own encoding. */
const DECLARATIONS: [mimeType: RegExp, declaration: RegExp][] = [
  [/xml$/, /^\s*<\?xml\s[^>]{0,200}?encoding\s*=\s*["']([\w:.-]{1,40})/],
  [/html/, /<meta\s[^>]{0,200}?charset\s*=\s*["']?([\w:.-]{1,40})/i],
  [/^text\/css$/, /^@charset "([\w:.-]{1,40})"/],
];

/** The standard name for a label, if it is one. */
export function charsetNamed(label: string): Charset | undefined {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

/** The charset that a `Content-Type` names. */
export function headerCharset(type: string): Charset | undefined {
  const label = charsetLabelIn(type);
  return label && charsetNamed(label);
}

/**
 * The legacy charset that the sender or the text itself declares. UTF encodings are ignored, since the bytes reveal
 * them.
 */
export function declaredCharset(sent: Charset | undefined, mimeType: string, text: string): Charset | undefined {
  const opening = text.slice(0, OPENING_CHARS);
  const own = DECLARATIONS.flatMap(
    ([type, declaration]) => (type.test(mimeType) && declaration.exec(opening)?.[1]) || [],
  );
  return [sent, ...own.map(charsetNamed)].find((charset) => charset && !charset.startsWith("utf-"));
}
