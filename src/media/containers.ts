import { View } from "image-size/types/view";
import { extensionOf } from "./file-name.ts";
import type { Format } from "./media-info.ts";
import { latin1 } from "./signatures.ts";

// Formats that share a signature with others, and show what they are only further in.

/** The names of the stream that holds the document, in Microsoft's compound files. */
const OFFICE_FORMATS: (Format & { streams: string[] })[] = [
  { mimeType: "application/vnd.ms-excel", extension: "xls", streams: ["Workbook", "Book"] },
  { mimeType: "application/msword", extension: "doc", streams: ["WordDocument"] },
  { mimeType: "application/vnd.ms-powerpoint", extension: "ppt", streams: ["PowerPoint Document"] },
];
const DIRECTORY_ENTRY_BYTES = 128;
const ENTRY_NAME_BYTES = 64;

/**
 * Finds the format by its stream names. The file's extension decides if they lie beyond the first bytes, or if one
 * document embeds another.
 */
function officeFormat(head: Uint8Array, name: string): Format | undefined {
  const decoder = new TextDecoder("utf-16le");
  const present = Array.from({ length: Math.floor(head.length / DIRECTORY_ENTRY_BYTES) }, (_, index) => {
    const at = index * DIRECTORY_ENTRY_BYTES;
    const [entry = ""] = decoder.decode(head.subarray(at, at + ENTRY_NAME_BYTES)).split("\0", 1);
    return OFFICE_FORMATS.filter(({ streams }) => streams.includes(entry));
  }).flat();
  const possible = present.length > 0 ? present : OFFICE_FORMATS;
  return possible.find(({ extension }) => extension === extensionOf(name)) ?? present[0];
}

/** Matroska names each track's codec, A_OPUS or V_VP9, in an element 0x86. MP4 names its handler in a box. */
const MATROSKA_TRACKS = { sound: /\x86[\x84-\xa0]A_[A-Z\d]{3}/, picture: /\x86[\x84-\xa0]V_[A-Z\d]{2}/ };
const MP4_TRACKS = { sound: /hdlr.{8}soun/s, picture: /hdlr.{8}vide/s };

const SOUND_FORMATS: Record<string, Format & { tracks: typeof MP4_TRACKS }> = {
  "video/webm": { mimeType: "audio/webm", extension: "webm", tracks: MATROSKA_TRACKS },
  "video/matroska": { mimeType: "audio/matroska", extension: "mka", tracks: MATROSKA_TRACKS },
  "video/mp4": { mimeType: "audio/mp4", extension: "m4a", tracks: MP4_TRACKS },
};

/** Detects audio-only files in a video container, which is how browsers record a voice. */
function soundFormat(head: Uint8Array, mimeType: string): Format | undefined {
  const format = SOUND_FORMATS[mimeType];
  if (!format) return undefined;
  const text = latin1(head);
  // An MP4's list of tracks can run past the head, with the picture still to come.
  const tracksAt = text.indexOf("moov") - 4;
  const isListWhole =
    format.tracks !== MP4_TRACKS || (tracksAt >= 0 && tracksAt + View.from(head).u32be(tracksAt) <= head.length);
  return isListWhole && format.tracks.sound.test(text) && !format.tracks.picture.test(text) ? format : undefined;
}

/** Refines a container's type by its content, such as a Word file inside a compound file. */
export function formatInside(head: Uint8Array, mimeType: string, name: string): Format | undefined {
  return mimeType === "application/x-cfb" ? officeFormat(head, name) : soundFormat(head, mimeType);
}
