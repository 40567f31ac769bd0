import type { Archive } from "./archive.ts";
import { broken } from "./limits.ts";
import { mainPart, officeText, pathsOf, relationshipsOf } from "./office.ts";
import { labelled, Paragraphs } from "./paragraphs.ts";
import type { TextBuilder } from "./text-builder.ts";
import { prefixed, type XmlHandler } from "./xml.ts";

/** A page of notes also holds its slide's number, as a field. */
function notes(text: TextBuilder): XmlHandler {
  const content = officeText(new Paragraphs(labelled("notes", text)));
  return { ...content, open: (name, attributes) => (name === "fld" ? "skip" : content.open(name, attributes)) };
}

/** Each slide in the order shown, with its diagrams and its speaker's notes. */
export async function readPptx(archive: Archive, text: TextBuilder): Promise<void> {
  const { path, related } = await mainPart(archive);
  for (const attributes of await archive.elements(path, "sldId")) {
    const id = prefixed(attributes, "id");
    // A section lists its slides again, without this attribute.
    if (!id) continue;
    const slide = related.get(id)?.path;
    if (slide === undefined) throw broken("a slide is missing");
    text.startPart();
    const attached = await relationshipsOf(archive, slide);
    for (const part of [slide, ...pathsOf(attached, "diagramData")]) {
      await archive.readXml(part, officeText(new Paragraphs(text)));
    }
    for (const part of pathsOf(attached, "notesSlide")) await archive.readXml(part, notes(text));
    await scheduler.wait(1);
  }
}
