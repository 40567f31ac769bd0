import type { Archive } from "./archive.ts";
import { openDocumentText } from "./open-document.ts";
import { keepPagesIfExact, labelled, Paragraphs } from "./paragraphs.ts";
import type { TextBuilder } from "./text-builder.ts";

/** Headers and footers come first, once each. A note or comment follows the paragraph that holds it. */
export async function readOdt(archive: Archive, text: TextBuilder): Promise<void> {
  text.startPart();
  if (archive.has("styles.xml")) {
    await archive.readXml("styles.xml", openDocumentText(new Paragraphs(labelled("header or footer", text))));
  }
  const paragraphs = new Paragraphs(text);
  const content = openDocumentText(paragraphs);
  // A typed page break is a style of the paragraph after it.
  const breakingStyles = new Set<string | undefined>();
  let style = "";
  await archive.readXml("content.xml", {
    ...content,
    open(name, attributes) {
      if (name === "style") style = attributes["style:name"] ?? "";
      if (attributes["fo:break-before"] === "page") breakingStyles.add(style);
      if (name === "soft-page-break" || breakingStyles.has(attributes["text:style-name"])) {
        paragraphs.breakParagraph();
        text.startPart();
      }
      return content.open(name, attributes);
    },
  });
  const [statistics] = await archive.elements("meta.xml", "document-statistic");
  keepPagesIfExact(text, Number(statistics?.["meta:page-count"]));
}
