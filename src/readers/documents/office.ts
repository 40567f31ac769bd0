import type { Archive } from "./archive.ts";
import { broken } from "./limits.ts";
import type { Paragraphs } from "./paragraphs.ts";
import type { XmlHandler } from "./xml.ts";

// What docx, xlsx and pptx have in common (ECMA-376, in its transitional and strict forms).

export interface Relationship {
  /** The last word of its type's address, such as "worksheet". */
  type: string;
  path: string;
}

/** The parts that the part at `path` refers to, by id. The empty path stands for the whole file. */
export async function relationshipsOf(archive: Archive, path: string): Promise<Map<string, Relationship>> {
  const found = new Map<string, Relationship>();
  const listPath = path.replace(/[^/]*$/, "_rels/$&.rels");
  for (const { Id, Type = "", Target, TargetMode } of await archive.elements(listPath, "Relationship")) {
    if (!Id || !Target || TargetMode === "External") continue;
    const target = new URL(Target, `file:///${path}`).pathname.slice(1);
    const type = Type.slice(Type.lastIndexOf("/") + 1);
    found.set(Id, { type, path: archive.has(target) ? target : decodeURIComponent(target) });
  }
  return found;
}

export const pathsOf = (relationships: Map<string, Relationship>, type: string): string[] =>
  [...relationships.values()].flatMap((each) => (each.type === type ? each.path : []));

/** The document, workbook or presentation, and the parts that it refers to. */
export async function mainPart(archive: Archive): Promise<{ path: string; related: Map<string, Relationship> }> {
  const [path] = pathsOf(await relationshipsOf(archive, ""), "officeDocument");
  if (path === undefined || !archive.has(path)) throw broken("it is a zip with no document in it");
  return { path, related: await relationshipsOf(archive, path) };
}

const BLOCKS = new Map(Object.entries({ p: "paragraph", tr: "row", tc: "cell" } as const));
const CHARACTERS = new Map(Object.entries({ tab: "\t", br: "\n", cr: "\n", noBreakHyphen: "-" }));
/** Second copies for older programs, text that was moved away, tab stops, and reading aids above words. */
const SKIPPED = new Set(["Fallback", "moveFrom", "tabs", "tabLst", "rt"]);

/** Reads the paragraphs and tables of Word and of drawings, whose elements have the same names. */
export function officeText(paragraphs: Paragraphs): Required<XmlHandler> {
  let isInText = false;
  return {
    open(name) {
      if (SKIPPED.has(name)) return "skip";
      isInText = name === "t";
      const block = BLOCKS.get(name);
      const character = CHARACTERS.get(name);
      if (block) paragraphs.open(block);
      if (character) paragraphs.write(character);
      return undefined;
    },
    close(name) {
      isInText = false;
      if (BLOCKS.has(name)) paragraphs.close();
    },
    text(text) {
      if (isInText) paragraphs.write(text);
    },
  };
}
