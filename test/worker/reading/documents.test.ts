import { expect, test } from "vitest";
import { makeLockedPdf, makePdf, makeXlsx, pdfText, SCAN } from "../../support/documents.ts";
import { stored } from "./setup.ts";

test("a PDF is searched across its line breaks, and read by page", async () => {
  const { view, refusal } = await stored(
    "a.pdf",
    makePdf([pdfText("Terms"), pdfText("The notice\nperiod is 90 days")]),
  );
  expect((await view()).about).toMatch(/^Its text has \d+ lines in 2 pages\./);
  expect((await view({ find: "notice period" })).text).toMatch(/^\[page 2\]\n\d+: The notice period is 90 days$/);
  expect((await view({ find: "\\d+ days", regex: true })).text).toMatch(/^\[page 2\]\n\d+: period is 90 days$/);
  expect((await view({ page: 2 })).text.trim()).toBe("The notice\nperiod is 90 days");
  expect((await view({ find: "notice", page: 1 })).about).toBe("No match. In page 1 of 2.");
  expect((await view({ page: 1, charset: "auto" })).text.trim()).toBe("Terms");
  expect(await refusal({ page: 3 })).toMatch(/^page: "3" is not there.*2 pages/);
  expect(await refusal({ sql: "SELECT 1" })).toMatch(/^sql: can't read a pdf file/);
});

test("a scanned page or a locked file is named, and never answered with no match", async () => {
  const { about } = await (await stored("a.pdf", makePdf([pdfText("Terms"), SCAN]))).view({ find: "notice" });
  expect(about).toMatch(/^Page 2 is scanned/);
  expect(about).not.toMatch(/no match/i);
  expect(await (await stored("a.pdf", makeLockedPdf())).refusal({ find: "notice" })).toMatch(/password/);
});

test("sql reads a sheet by number or name, with its dates as dates", async () => {
  const { rows, view, refusal } = await stored(
    "a.xlsx",
    makeXlsx({
      Notes: [["note"], ["hello"]],
      Sales: [
        ["Sales in March"],
        [],
        ["code", "day", "amount"],
        ["00123", [45352, "yyyy-mm-dd"], 1.234],
        ["7", [45353, "yyyy-mm-dd"], 2],
      ],
    }),
  );
  const sql = "SELECT min(code), date(max(day), '+1 day'), sum(amount) FROM t";
  for (const page of ["2", "sales"]) expect(await rows(sql, { page })).toEqual([["00123", "2024-03-03", "3.234"]]);
  expect(await refusal({ sql })).toMatch(/no such column: code.*first of 2 sheets.*"Notes", "Sales"/);
  expect((await view({ find: "00123" })).text).toMatch(/^\[sheet 2 "Sales"\]\n/);
});

test("a word is found where it is hyphenated, and several pages come at once", async () => {
  const pages = ["One", "A well-\nknown con-\nfiguration", "Three", "Four"];
  const { view, refusal } = await stored("a.pdf", makePdf(pages.map(pdfText)));
  expect((await view({ find: "well-known configuration" })).text).toBe("[page 2]\n2: A well- known con- figuration");
  expect(await view({ page: "1-2" })).toMatchObject({
    about: "All of pages 1 to 2 of 4 follows: lines 1 to 4.",
    text: `${pages[0]}\n${pages[1]}\n`,
  });
  expect((await view({ page: "3-9" })).text).toBe("Three\nFour\n");
  expect(await refusal({ page: "3-2" })).toContain("is not there");
});

test("a match in a sheet comes with its columns, and a comment is found but is no row", async () => {
  const sheet = [
    [null, "name", "n"],
    [null, "Tea", 2],
  ];
  const { view, refusal } = await stored("a.xlsx", makeXlsx({ A: sheet, B: [["x"]] }, { comment: "Ask\nBerta" }));
  expect((await view({ find: "tea" })).about).toBe('1 match in 1 line. Sheet 1 has the columns "","name","n".');
  expect((await view({ find: "berta" })).text).toBe('[sheet 1 "A"]\n4: [comment on A2] Ask Berta');
  expect((await view({ sql: "SELECT * FROM t" })).text).toBe("name,n\nTea,2");
  expect(await refusal({ sql: "SELECT 1", page: "1-2" })).toContain("must be one sheet");
});

test.each([
  ["1.200", 0.5],
  ["1,234", 0.5],
  ["1.234", "0,5"],
])("the text %s in a sheet, beside %j, is named as ambiguous", async (...row) => {
  const { refusal } = await stored("a.xlsx", makeXlsx({ A: [["n", "other"], row] }));
  expect(await refusal({ sql: "SELECT sum(n) FROM t" })).toContain("ambiguous");
});
