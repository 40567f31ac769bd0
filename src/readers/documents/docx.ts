import type { Archive } from "./archive.ts";
import { mainPart, officeText, pathsOf } from "./office.ts";
import { keepPagesIfExact, labelled, Paragraphs } from "./paragraphs.ts";
import type { TextBuilder } from "./text-builder.ts";
import { prefixed, type XmlHandler } from "./xml.ts";

const NOTE_KINDS = ["footnote", "endnote", "comment"];

/** The text of each note of a kind, by the element and id that refer to it, as in "footnoteReference 2". */
async function readNotes(archive: Archive, path: string, kind: string, notes: Map<string, string>): Promise<void> {
  let key = "";
  const addLine = (line: string): unknown => notes.set(key, `${notes.get(key) ?? `[${kind}]`} ${line.trim()}`);
  const content = officeText(new Paragraphs({ addLine }));
  await archive.readXml(path, {
    ...content,
    open(name, attributes) {
      if (name === kind) key = `${kind}Reference ${prefixed(attributes, "id")}`;
      return content.open(name, attributes);
    },
  });
}

async function recordedPages(archive: Archive): Promise<number> {
  const path = "docProps/app.xml";
  let pages = 0;
  const open = (name: string): unknown => name !== "Properties" && name !== "Pages" && "skip";
  if (archive.has(path)) await archive.readXml(path, { open, text: (text) => (pages ||= Number(text)) });
  return pages;
}

function body(text: TextBuilder, notes: Map<string, string>): XmlHandler {
  const paragraphs = new Paragraphs(text);
  const content = officeText(paragraphs);
  // Word marks one break several times: after a typed page break, and in each cell of a row.
  let isAtBreak = false;
  return {
    open(name, attributes) {
      const isTyped = name === "br" && prefixed(attributes, "type") === "page";
      if (isTyped || (name === "lastRenderedPageBreak" && !isAtBreak)) {
        paragraphs.breakParagraph();
        text.startPart();
        isAtBreak = true;
        return "skip";
      }
      const note = name.endsWith("Reference") && notes.get(`${name} ${prefixed(attributes, "id")}`);
      if (note) paragraphs.addNote(note);
      return content.open(name, attributes);
    },
    close(name) {
      content.close(name);
      if (name === "tr" || (name === "t" && paragraphs.outermost !== "row")) isAtBreak = false;
    },
    text: content.text,
  };
}

/** Headers and footers come first, once each. A note or comment follows the paragraph that refers to it. */
export async function readDocx(archive: Archive, text: TextBuilder): Promise<void> {
  const { path, related } = await mainPart(archive);
  text.startPart();
  for (const kind of ["header", "footer"]) {
    const margin = officeText(new Paragraphs(labelled(kind, text)));
    for (const part of pathsOf(related, kind)) await archive.readXml(part, margin);
  }
  const notes = new Map<string, string>();
  for (const kind of NOTE_KINDS) {
    const [part] = pathsOf(related, `${kind}s`);
    if (part) await readNotes(archive, part, kind, notes);
  }
  await archive.readXml(path, body(text, notes));
  keepPagesIfExact(text, await recordedPages(archive));
}
