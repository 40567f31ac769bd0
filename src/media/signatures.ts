// Which bytes count as a file when nobody says that they are one. General detectors accept signatures of two bytes,
// which a key or a long id matches once in some thousands. Each of these is matched by chance less than once in 10^8.
// biome-ignore-all lint/suspicious/noControlCharactersInRegex: the patterns are of bytes
import { rootElement } from "./xml-root.ts";

/** How much of a file's start `extensionByContent` reads: three MP3 frames fit. */
export const SIGNATURE_BYTES = 4608;

/** A character for each byte, so that a pattern can be matched against them. */
export const latin1 = (bytes: Uint8Array): string => Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");

/** By each format's usual extension. The first that matches counts. */
const SIGNATURES = Object.entries({
  png: /^\x89PNG\r\n\x1a\n/,
  jpg: /^\xff\xd8\xff[\xe0-\xef\xdb\xc0-\xc4\xfe]/,
  gif: /^GIF8[79]a/,
  webp: /^RIFF.{4}WEBP/s,
  bmp: /^BM.{4}\0{4}.{5}\0{3}/s,
  ico: /^\0\0\x01\0[\x01-\x1f]\0.{3}\0/s,
  tif: /^(II\*\0|MM\0\*)/,
  jxl: /^\0\0\0\x0cJXL /,
  psd: /^8BPS\0/,
  avif: /^.{4}ftypavi/s,
  heic: /^.{4}ftyp(hei|mif1|msf1)/s,
  m4a: /^.{4}ftypM4A/s,
  mov: /^.{4}ftypqt/s,
  mp4: /^.{4}ftyp/s,
  webm: /^\x1a\x45\xdf\xa3/,
  avi: /^RIFF.{4}AVI /s,
  wav: /^RIFF.{4}WAVE/s,
  aiff: /^FORM.{4}AIF/s,
  mp3: /^ID3[\x02-\x04]\0/,
  ogg: /^OggS\0/,
  flac: /^fLaC/,
  mid: /^MThd\0/,
  // Readers accept the blank lines that some servers put before one.
  pdf: /^(\xef\xbb\xbf)?\s*%PDF-\d/,
  rtf: /^\{\\rtf1/,
  doc: /^\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1/,
  zip: /^PK\x03\x04/,
  gz: /^\x1f\x8b\x08[\0-\x1f]/,
  bz2: /^BZh.1AY&SY/s,
  xz: /^\xfd7zXZ\0/,
  zst: /^\x28\xb5\x2f\xfd/,
  "7z": /^7z\xbc\xaf\x27\x1c/,
  rar: /^Rar!\x1a\x07/,
  tar: /^.{257}ustar/s,
  sqlite: /^SQLite format 3\0/,
  parquet: /^PAR1\x15/,
  woff: /^wOFF/,
  woff2: /^wOF2/,
  wasm: /^\0asm\x01/,
  glb: /^glTF\x02/,
});

const MPEG1_KBPS = [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
const MPEG2_KBPS = [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
const MPEG1_HERTZ = [44_100, 48_000, 32_000];

/** Speech services send MP3 without a tag. It has no signature, but each frame says where the next begins. */
function isBareMp3(head: Uint8Array): boolean {
  for (let frames = 0, at = 0; frames < 3; frames++) {
    const [sync, layout = 0, rates = 0] = head.subarray(at, at + 3);
    const version = (layout >> 3) & 3;
    const kbps = (version === 3 ? MPEG1_KBPS : MPEG2_KBPS)[rates >> 4];
    const hertz = (MPEG1_HERTZ[(rates >> 2) & 3] ?? 0) * ([0.25, 0, 0.5, 1][version] ?? 0);
    if (sync !== 0xff || (layout & 0xe6) !== 0xe2 || !kbps || !hertz) return false;
    at += Math.floor(((version === 3 ? 144_000 : 72_000) * kbps) / hertz) + ((rates >> 1) & 1);
  }
  return true;
}

/** The usual extension of the known type that begins with these bytes. */
export function extensionByContent(bytes: Uint8Array): string | undefined {
  const start = latin1(bytes.subarray(0, 262));
  const found = SIGNATURES.find(([, opening]) => opening.test(start));
  if (found) return found[0];
  if (isBareMp3(bytes)) return "mp3";
  return rootElement(new TextDecoder().decode(bytes.subarray(0, SIGNATURE_BYTES)))?.name === "svg" ? "svg" : undefined;
}
