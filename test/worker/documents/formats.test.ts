import { env } from "cloudflare:workers";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { scannedNote } from "../../../src/readers/outline.ts";
import {
  docxMembers,
  makeDocx,
  makeLockedPdf,
  makeOpenDocument,
  makePdf,
  makePptx,
  makeXlsx,
  makeZip,
  PAGE_BREAK,
  paragraph,
  pdfJapanese,
  pdfText,
  SCAN,
} from "../../support/documents.ts";

// The readers' Worker, called as the registry calls it.

const MIB = 1024 * 1024;

async function extract(format, bytes) {
  const read = async (offset, length) => bytes.slice(offset, offset + length);
  const { refusal, outline, text: stream } = await env.READERS.extract("someone", format, { size: bytes.length, read });
  if (refusal) return { refusal };
  const whole = await new Response(stream).bytes();
  const decoded = (from, to?) => new TextDecoder().decode(whole.subarray(from, to));
  const parts = outline.parts.map(({ offset, length }) => decoded(offset, offset + length));
  return { outline, parts, text: decoded(0), decoded };
}

describe("a PDF", () => {
  test("gives each page's lines, in any script, with what was typed into its form", async () => {
    const inPage = "/Annots[<</Type/Annot/Subtype/Widget/FT/Tx/T(total)/V(41.50)/Rect[0 0 9 9]>>]";
    const { parts, outline } = await extract("pdf", makePdf([pdfText("one\ntwo"), pdfJapanese("東京都")], { inPage }));
    expect(parts).toEqual(["one\ntwo\n[field] total: 41.50\n", "東京都\n[field] total: 41.50\n"]);
    expect(outline).toMatchObject({ unit: "page", lines: 5, parts: [{ line: 1 }, { line: 4 }] });
  });

  test("has its scanned pages named, stamped or not, and its blank ones not", async () => {
    const pages = [pdfText("words"), SCAN, `${SCAN} ${pdfText("Scanned with an app")}`, "", SCAN];
    const { outline } = await extract("pdf", makePdf(pages));
    expect(scannedNote(outline)).toMatch(/^Pages 2-3, 5 are scanned/);
  });
});

describe("a docx", () => {
  test("has its tables as rows, a text box once, notes beside their paragraph, and no deleted text", async () => {
    const box = `<w:txbxContent>${paragraph("boxed")}</w:txbxContent>`;
    const cell = (text) => `<w:tc>${paragraph(text)}</w:tc>`;
    const body = `<w:p><w:pPr><w:tabs><w:tab/></w:tabs></w:pPr><w:r><w:t>Split </w:t></w:r>
      <mc:AlternateContent><mc:Choice>${box}</mc:Choice><mc:Fallback>${box}</mc:Fallback></mc:AlternateContent>
      <w:del><w:r><w:delText>gone</w:delText></w:r></w:del><w:r><w:t>R&amp;D</w:t><w:footnoteReference w:id="2"/></w:r></w:p>
      <w:tbl><w:tr>${cell("a")}${cell("")}${cell("c")}</w:tr></w:tbl>`;
    const related = { header: paragraph("Draft"), footnotes: `<w:footnote w:id="2">${paragraph("See")}</w:footnote>` };
    const { text } = await extract("docx", makeZip(docxMembers(body, 1, related)));
    expect(text).toBe("[header] Draft\nSplit R&D\nboxed\n[footnote] See\na\t\tc\n");
  });

  test("has pages where Word broke them, and none if the file's own count differs", async () => {
    const mark = "<w:lastRenderedPageBreak/>";
    const body = `${paragraph("one")}${PAGE_BREAK}<w:p><w:r>${mark}<w:t>two</w:t>${mark}<w:t>three</w:t></w:r></w:p>`;
    expect((await extract("docx", makeZip(docxMembers(body, 3)))).parts).toEqual(["one\n", "two\n", "three\n"]);
    expect((await extract("docx", makeZip(docxMembers(body, 7)))).parts).toEqual([]);
    expect((await extract("docx", makeDocx("long ".repeat(2000)))).parts).toEqual([]);
  });
});

describe("a workbook", () => {
  const cellsOf = async (cells, options?) =>
    (await extract("xlsx", makeXlsx({ Data: [cells] }, options))).text.split("\n")[1].split("\t");

  test("keeps each sheet's name, and its rows and columns in their places", async () => {
    const { parts, outline } = await extract("xlsx", makeXlsx({ Sales: [[], ["a", null, 3]], Notes: [['x\t"y"']] }));
    expect(parts).toEqual(["# Sheet: Sales\n\na\t\t3\n", '# Sheet: Notes\n"x\t""y"""\n']);
    expect(outline.parts.map(({ name }) => name)).toEqual(["Sales", "Notes"]);
  });

  test.each([
    [[45352, "dd.mm.yyyy"], "2024-03-01"],
    [[45352.604166666664, "[$-409]m/d/yy h:mm AM/PM;@"], "2024-03-01 14:30:00"],
    [[59, "mmm-yy"], "1900-02-28"],
    [[0.5, "h:mm"], "12:00:00"],
    [[1.25, "[h]:mm"], "30:00:00"],
    [[45352, '#,##0 "days";[Red]-#,##0'], "45352"],
    [["0.10000000000000001", "0.00%"], "0.1"],
    [[123, "00000"], '"00123"'],
    ["00123", '"00123"'],
    ["9007199254740993123", '"9007199254740993123"'],
    [["9007199254740993123", "0"], "9007199254740993123"],
    [{ xml: '<c t="b"><v>1</v></c>' }, "TRUE"],
    [{ xml: '<c t="e"><f>1/0</f><v>#DIV/0!</v></c>' }, "#DIV/0!"],
    [{ xml: "<c><f>B1*2</f><v>4</v></c>" }, "4"],
    [{ xml: "<c><f>B1*2</f><v/></c>" }, "=B1*2"],
    [{ xml: '<c t="inlineStr"><is><t>東京</t><rPh><t>トウキョウ</t></rPh></is></c>' }, "東京"],
  ])("writes the cell %j as %s", async (cell, expected) => {
    expect(await cellsOf([cell])).toEqual([expected]);
  });

  test("counts days from 1904 if it says so", async () => {
    expect(await cellsOf([[43890, "yyyy-mm-dd"]], { date1904: true })).toEqual(["2024-03-01"]);
  });

  test("in OpenDocument has the same values, whatever language shows them, and not its million empty rows", async () => {
    const cell = (attributes, shown) => `<table:table-cell ${attributes}><text:p>${shown}</text:p></table:table-cell>`;
    const body = `<table:table table:name="Kosten"><table:table-row table:number-rows-repeated="2">
      ${cell('office:value-type="date" office:date-value="2024-03-01"', "01.03.24")}
      ${cell('office:value-type="currency" office:value="1234.5" table:number-columns-repeated="2"', "1.234,50 €")}
      <table:table-cell/>${cell('office:value-type="float" office:value="123"', "00123")}
      ${cell('office:value-type="time" office:time-value="PT14H30M00S"', "2:30 PM")}
      <table:table-cell table:number-columns-repeated="16000"/></table:table-row>
      <table:table-row table:number-rows-repeated="1048574"><table:table-cell/></table:table-row></table:table>`;
    const row = '2024-03-01\t1234.5\t1234.5\t\t"00123"\t14:30:00\n';
    expect((await extract("ods", makeOpenDocument("spreadsheet", body))).text).toBe(`# Sheet: Kosten\n${row}${row}`);
  });
});

test("an ods has its comments after its rows", async () => {
  const comment = "<office:annotation><dc:creator>Al</dc:creator><text:p>Ask Berta</text:p></office:annotation>";
  const body = `<table:table table:name="A"><table:table-row><table:table-cell table:number-columns-repeated="27"/>
    <table:table-cell>${comment}<text:p>Tea</text:p></table:table-cell></table:table-row></table:table>`;
  expect((await extract("ods", makeOpenDocument("spreadsheet", body))).text).toBe(
    `# Sheet: A\n${"\t".repeat(27)}Tea\n[comment on AB1] Ask Berta\n`,
  );
});

test("slides come in the order shown, with their notes", async () => {
  const expected = ["first\n[notes] say hello\n", "second\n"];
  const pptx = makePptx([{ text: "first", notes: "say hello" }, { text: "second" }]);
  expect((await extract("pptx", pptx)).parts).toEqual(expected);
  const body = `<draw:page><text:p>first</text:p><presentation:notes><text:p>say<text:s/>hello</text:p></presentation:notes>
    </draw:page><draw:page><text:p>second</text:p></draw:page>`;
  expect((await extract("odp", makeOpenDocument("presentation", body))).parts).toEqual(expected);
});

test("an odt has its pages, and a note after its paragraph", async () => {
  const note = "<text:note><text:note-citation>1</text:note-citation><text:p>aside</text:p></text:note>";
  const body = `<text:h>one${note} more</text:h><text:p><text:soft-page-break/>two</text:p>`;
  const meta = { "meta.xml": '<meta:document-statistic meta:page-count="2"/>' };
  expect((await extract("odt", makeOpenDocument("text", body, meta))).parts).toEqual(["one more\naside\n", "two\n"]);
});

test("every offset in an outline is the start of the line that it names", async () => {
  const page = fc.tuple(fc.constantFrom("é", "東\n", "plain words "), fc.integer({ min: 1, max: 20_000 }));
  const holds = fc.asyncProperty(fc.array(page, { minLength: 2, maxLength: 8 }), async (pages) => {
    const texts = pages.map(([word, times]) => ({ text: Array.from({ length: times }, (_, n) => word + n).join("") }));
    const { outline, text, decoded, parts } = await extract("pptx", makePptx(texts));
    expect(parts.join("")).toBe(text);
    expect(text.split("\n")).toHaveLength(outline.lines + 1);
    for (const [line, offset] of [...outline.lineMarks, ...outline.parts.map((part) => [part.line, part.offset])]) {
      expect(
        decoded(0, offset)
          .split("\n")
          .slice(line - 1),
      ).toEqual([""]);
    }
  });
  await fc.assert(holds, { seed: 7, numRuns: 5 });
});

const repeatedCell = `<table:table><table:table-row table:number-rows-repeated="1000000">
  <table:table-cell table:number-columns-repeated="16000"><text:p>x</text:p></table:table-cell></table:table-row></table:table>`;
const entities = '<!DOCTYPE d [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><w:p><w:t>&b;</w:t></w:p>';
const bomb = () => docxMembers(" ".repeat(20 * MIB));
const lockedOdt = { "META-INF/manifest.xml": "<m><manifest:encryption-data/></m>" };

test.each([
  ["a scan", "pdf", () => makePdf([SCAN, SCAN]), /^is scanned/],
  ["a locked PDF", "pdf", makeLockedPdf, /^is locked with a password/],
  ["a locked docx", "docx", () => Uint8Array.fromHex("d0cf11e0a1b11ae1"), /^is locked/],
  ["a locked odt", "odt", () => makeOpenDocument("text", "", lockedOdt), /^is locked/],
  ["half a PDF", "pdf", () => makePdf([pdfText("a")]).slice(0, 300), /^is broken/],
  ["half a docx", "docx", () => makeDocx("a").slice(0, 400), /^is broken/],
  ["a zip of something else", "xlsx", () => makeZip({ "a.txt": "a" }), /no document in it/],
  ["a zip bomb", "docx", () => makeZip(bomb()), /zip bomb/],
  ["a zip bomb that hides its size", "docx", () => makeZip(bomb(), { "word/document.xml": 900 }), /^is broken/],
  ["a PDF bomb", "pdf", () => makePdf([new Uint8Array(20 * MIB).fill(32)]), /unpacks to over 16 MiB/],
  ["one cell repeated for gigabytes", "ods", () => makeOpenDocument("spreadsheet", repeatedCell), /over 25 MiB/],
  ["entities", "docx", () => makeZip({ ...docxMembers(""), "word/document.xml": entities }), /^is broken/],
  ["endless nesting", "docx", () => makeZip(docxMembers("<w:p>".repeat(9999))), /nested over 500/],
  [
    "endless links",
    "docx",
    () =>
      makeZip({
        ...docxMembers(""),
        "word/_rels/document.xml.rels": `<all>${"<Relationship/>".repeat(100_001)}</all>`,
      }),
    /over 100000 parts or links/,
  ],
  ["too many pages", "docx", () => makeZip(docxMembers(PAGE_BREAK.repeat(5000))), /over 5000 pages/],
])("%s is refused with its cause", async (_what, format, make, cause) => {
  expect((await extract(format, make())).refusal).toMatch(cause);
});

test("a PDF past the limit is refused unread", async () => {
  const read = () => Promise.reject(new Error("It was read."));
  expect((await env.READERS.extract("someone", "pdf", { size: 51 * MIB, read })).refusal).toMatch(/over 50 MiB/);
});
