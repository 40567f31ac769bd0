import type { Archive } from "./archive.ts";
import { broken } from "./limits.ts";
import { openDocumentText } from "./open-document.ts";
import { Paragraphs } from "./paragraphs.ts";
import { numberCell, SheetWriter, textCell } from "./sheet.ts";
import type { TextBuilder } from "./text-builder.ts";
import { clockTime, plainDate } from "./xlsx-numbers.ts";
import type { Attributes } from "./xml.ts";

/** Drawings, whose paragraphs are not the cell's value. */
const SKIPPED = new Set(["frame", "shapes", "custom-shape", "dde-links"]);

/** `shown` is the cell as its author saw it, in their language. Where the file has the value itself, that is used. */
function cellOf(attributes: Attributes, shown: string): string {
  const { "office:value": number, "office:date-value": date, "office:time-value": time = "" } = attributes;
  const { "office:boolean-value": boolean, "office:value-type": type, "calcext:value-type": exactType } = attributes;
  if (type === "string" || exactType === "error") return textCell(shown);
  if (date) return textCell(plainDate(date));
  if (boolean) return boolean === "true" ? "TRUE" : "FALSE";
  const [, sign, hours, minutes, seconds] = /^(-?)PT(\d+)H(\d+)M([\d.]+)S$/.exec(time) ?? [];
  if (hours) return sign + clockTime(3600 * Number(hours) + 60 * Number(minutes) + Number(seconds));
  // A number that is shown with leading zeros is a code.
  return number && !(/^0\d+$/.test(shown) && Number(shown) === Number(number)) ? numberCell(number) : textCell(shown);
}

function repeats(count = "1"): number {
  if (!/^\d{1,10}$/.test(count)) throw broken("a row or cell is repeated an invalid number of times");
  return Number(count);
}

/** Of 27, "AB". */
const columnName = (column: number): string =>
  column < 0 ? "" : columnName(Math.floor(column / 26) - 1) + String.fromCharCode(65 + (column % 26));

export async function readOds(archive: Archive, text: TextBuilder): Promise<void> {
  let sheet: SheetWriter | undefined;
  let cell: Attributes = {};
  let lines: string[] = [];
  let [row, rowRepeats, column] = [0, 1, 0];
  const content = openDocumentText(new Paragraphs({ addLine: (line) => lines.push(line) }));
  await archive.readXml("content.xml", {
    open(name, attributes) {
      if (SKIPPED.has(name)) return "skip";
      if (name === "table") [sheet, row] = [new SheetWriter(text, attributes["table:name"] ?? ""), 0];
      else if (name === "table-row") [rowRepeats, column] = [repeats(attributes["table:number-rows-repeated"]), 0];
      else if (name.endsWith("table-cell")) [cell, lines] = [attributes, []];
      else return content.open(name, attributes);
      return undefined;
    },
    close(name) {
      if (name === "table-row") {
        sheet?.endRow(row, rowRepeats);
        row += rowRepeats;
      } else if (name.endsWith("table-cell")) {
        const value = cellOf(cell, lines.join("\n"));
        const end = column + repeats(cell["table:number-columns-repeated"]);
        for (; value !== "" && column < end; column++) sheet?.addCell(column, value);
        column = end;
      } else content.close(name);
      // A comment comes before its cell's own text.
      if (name === "annotation") sheet?.addComment(`${columnName(column)}${row + 1}`, lines.splice(0).join(" "));
      if (name === "table") sheet?.end();
    },
    text: content.text,
  });
}
