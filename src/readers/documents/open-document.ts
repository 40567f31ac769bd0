import { MAX_PIECE_BYTES } from "./limits.ts";
import type { Paragraphs } from "./paragraphs.ts";
import type { XmlHandler } from "./xml.ts";

// What odt, ods and odp have in common (OpenDocument 1.3).

const BLOCKS = new Map(
  Object.entries({
    p: "paragraph",
    h: "paragraph",
    "table-row": "row",
    "table-cell": "cell",
    "covered-table-cell": "cell",
  } as const),
);
const CHARACTERS = new Map(Object.entries({ s: " ", tab: "\t", "line-break": "\n" }));
/** Deleted text, pictures as base64, and labels that would run into the words around them. */
const SKIPPED = new Set(["tracked-changes", "binary-data", "note-citation", "ruby-text", "desc"]);
const SKIPPED_IN_COMMENT = new Set(["creator", "date", "creator-initials", "date-string"]);

export function openDocumentText(paragraphs: Paragraphs): Required<XmlHandler> {
  let isInComment = false;
  return {
    open(name, attributes) {
      if (SKIPPED.has(name) || (isInComment && SKIPPED_IN_COMMENT.has(name))) return "skip";
      if (name === "annotation") isInComment = true;
      const block = BLOCKS.get(name);
      const character = CHARACTERS.get(name);
      if (block) paragraphs.open(block);
      if (character) paragraphs.write(character.repeat(Math.min(Number(attributes["text:c"] ?? 1), MAX_PIECE_BYTES)));
      return undefined;
    },
    close(name) {
      if (name === "annotation") isInComment = false;
      if (BLOCKS.has(name)) paragraphs.close();
    },
    text: (text) => paragraphs.write(text.replace(/[ \t\r\n]+/g, " ")),
  };
}
