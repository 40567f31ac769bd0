import { normalized } from "./normalize.ts";

/** Controls, line separators, lone surrogates, byte order marks, and the marks that can show "gpj.exe" as "exe.jpg". */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\ufeff]/gu;

export const printable = (text: string): string => text.replace(UNPRINTABLE, "");

/** The parts of a path that are not empty, trimmed and without unprintable characters. Either slash separates them. */
export const pathParts = (text: string): string[] =>
  printable(text)
    .split(/[/\\]/)
    .map((part) => part.trim())
    .filter((part) => part !== "");

/**
 * Returns the last part of a path, without unprintable characters. It does not normalize accents. The result may be
 * empty.
 */
export function lastPathPart(text: string): string {
  const name = pathParts(text).at(-1) ?? "";
  return name === "." || name === ".." ? "" : name;
}

/**
 * Like `lastPathPart`, but normalized to NFC for storage. macOS writes é as two characters, and other systems as one.
 */
export const cleanFileName = (text: string): string => normalized(lastPathPart(text), "NFC");

/** Returns the problem with a typed name that `cleanFileName` would shorten or drop, else undefined. */
export function whyNoWholeName(text: string): string | undefined {
  if (/[/\\]/.test(text)) return "cannot hold a slash or a backslash";
  return /^\s+$/.test(text) ? "must hold more than spaces" : undefined;
}

/** Replaces what Windows would read as a drive, a stream or a device, or would drop. */
export const safeOnWindows = (name: string): string =>
  name.replace(/[<>:"|?*]|[. ]$/g, "_").replace(/^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))/i, "_");
