import type { Archive } from "./archive.ts";
import { broken, MAX_TEXT_BYTES } from "./limits.ts";
import { mainPart, pathsOf, relationshipsOf } from "./office.ts";
import { numberCell, SheetWriter, textCell } from "./sheet.ts";
import { type TextBuilder, tooMuchText } from "./text-builder.ts";
import { builtInFormat, type NumberWriter, numberWriter, plainDate } from "./xlsx-numbers.ts";
import { type Attributes, prefixed, type XmlHandler } from "./xml.ts";

/** Excel's limit. */
const MAX_STYLES = 65_536;
/** About what a string costs in memory beside its characters. */
const STRING_OVERHEAD = 16;

interface Workbook {
  strings: string[];
  /** By the index of a cell's style. */
  writers: NumberWriter[];
}

/** Excel writes a control character as _x000D_. */
const unescaped = (text: string): string =>
  text.replace(/_x([\da-f]{4})_/gi, (_match, code: string) => String.fromCharCode(Number.parseInt(code, 16)));

/** Calls `onValue` at the end of each `item` element, with its attributes and the text of its `t` or `v` elements. */
function values(item: string, onValue: (value: string, attributes: Attributes) => void): Required<XmlHandler> {
  let attributes: Attributes = {};
  let value = "";
  let isInValue = false;
  return {
    open(name, given) {
      isInValue = name === "t" || name === "v";
      if (name === item) attributes = given;
      // A pronunciation above Japanese text, and extensions that reuse these names.
      return (name === "rPh" || name === "extLst") && "skip";
    },
    text(text) {
      if (isInValue) value += text;
      if (value.length > MAX_TEXT_BYTES) throw tooMuchText();
    },
    close(name) {
      isInValue = false;
      if (name !== item) return;
      onValue(value, attributes);
      value = "";
    },
  };
}

function sharedStrings(strings: string[]): XmlHandler {
  let size = 0;
  return values("si", (value) => {
    size += value.length + STRING_OVERHEAD;
    if (size > MAX_TEXT_BYTES) throw tooMuchText();
    strings.push(textCell(unescaped(value)));
  });
}

function styles(writers: NumberWriter[], is1904: boolean): XmlHandler {
  const formats = new Map<number, string>();
  return {
    open(name, { numFmtId = 0, formatCode = "" }) {
      const id = Number(numFmtId);
      if (name === "numFmt") formats.set(id, formatCode);
      if (name === "xf") writers.push(numberWriter(formats.get(id) ?? builtInFormat(id), is1904));
      if (writers.length + formats.size > MAX_STYLES) throw broken("it has more styles than Excel allows");
      return (name === "cellStyleXfs" || name === "dxfs") && "skip";
    },
  };
}

function cellOf({ strings, writers }: Workbook, value: string, { t: type = "n", s: style = "0" }: Attributes): string {
  if (value === "") return "";
  if (type === "n") return (writers[Number(style)] ?? numberCell)(value.trim());
  if (type === "b") return value === "1" || value === "true" ? "TRUE" : "FALSE";
  if (type === "d") return textCell(plainDate(value));
  if (type !== "s") return textCell(unescaped(value));
  const shared = strings[Number(value)];
  if (shared === undefined) throw broken("a cell's text is missing");
  return shared;
}

/** Of "AB12", 27. */
function columnOf(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) >= 65; at++) column = 26 * column + (reference.charCodeAt(at) & 31);
  return column - 1;
}

function cells(workbook: Workbook, sheet: SheetWriter): XmlHandler {
  let row = -1;
  let column = -1;
  let formula: string | undefined;
  let isInFormula = false;
  const content = values("c", (value, attributes) => {
    column = attributes.r ? columnOf(attributes.r) : column + 1;
    // A program that writes a formula may leave it to Excel to calculate. An empty cell would be summed as nothing.
    const isUncalculated = formula !== undefined && value === "" && attributes.t !== "str";
    sheet.addCell(column, isUncalculated ? textCell(`=${formula}`) : cellOf(workbook, value, attributes));
    formula = undefined;
  });
  return {
    open(name, attributes) {
      isInFormula = name === "f";
      if (isInFormula) formula = "";
      if (name === "row") [row, column] = [attributes.r ? Number(attributes.r) - 1 : row + 1, -1];
      return content.open(name, attributes);
    },
    text(text) {
      if (isInFormula) formula ||= text;
      else content.text(text);
    },
    close(name) {
      isInFormula = false;
      content.close(name);
      if (name === "row") sheet.endRow(row);
    },
  };
}

/** Every sheet, hidden ones too. A formula gives the value that was saved with it. */
export async function readXlsx(archive: Archive, text: TextBuilder): Promise<void> {
  const { path, related } = await mainPart(archive);
  const properties = await archive.elements(path, "workbookPr");
  const is1904 = properties.some(({ date1904 }) => date1904 === "1" || date1904 === "true");
  const workbook: Workbook = { strings: [], writers: [] };
  const [stringsPath] = pathsOf(related, "sharedStrings");
  const [stylesPath] = pathsOf(related, "styles");
  if (stringsPath) await archive.readXml(stringsPath, sharedStrings(workbook.strings));
  if (stylesPath) await archive.readXml(stylesPath, styles(workbook.writers, is1904));
  for (const attributes of await archive.elements(path, "sheet")) {
    const part = related.get(prefixed(attributes, "id") ?? "");
    const sheet = new SheetWriter(text, unescaped(attributes.name ?? ""));
    if (part?.type !== "worksheet") continue;
    await archive.readXml(part.path, cells(workbook, sheet));
    const [commentsPath] = pathsOf(await relationshipsOf(archive, part.path), "comments");
    const comments = values("comment", (comment, { ref = "" }) => sheet.addComment(ref, unescaped(comment)));
    if (commentsPath) await archive.readXml(commentsPath, comments);
    sheet.end();
  }
}
