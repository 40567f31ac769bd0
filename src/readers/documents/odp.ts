import type { Archive } from "./archive.ts";
import { openDocumentText } from "./open-document.ts";
import { labelled, Paragraphs } from "./paragraphs.ts";
import type { TextBuilder } from "./text-builder.ts";

/** Each slide, with its speaker's notes. */
export async function readOdp(archive: Archive, text: TextBuilder): Promise<void> {
  const slide = openDocumentText(new Paragraphs(text));
  const notes = openDocumentText(new Paragraphs(labelled("notes", text)));
  let current = slide;
  await archive.readXml("content.xml", {
    open(name, attributes) {
      if (name === "page") text.startPart();
      if (name === "notes") current = notes;
      return name === "page-number" ? "skip" : current.open(name, attributes);
    },
    close(name) {
      current.close(name);
      if (name === "notes") current = slide;
    },
    text: (content) => current.text(content),
  });
}
