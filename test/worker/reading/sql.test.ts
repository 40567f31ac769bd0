import { describe, expect, test } from "vitest";
import { join, utf16le } from "../media/fixtures.ts";
import { numbered } from "../relay/setup.ts";
import { stored } from "./setup.ts";

const PLAIN = "code,id,name,price\n00123,1735603200123456789,Café,1234.5\n7,1735603200123456788,Tea,0.25\n9,3,Milk,2\n";
const GERMAN = PLAIN.replaceAll(",", ";").replace("1234.5", "1.234,5").replace("0.25", "0,25");
const SUMMARY = "SELECT count(*), sum(price), min(code), max(id), min(name) FROM t";

describe("a table as people save it", () => {
  test.each([
    ["commas", PLAIN],
    ["semicolons and a decimal comma", GERMAN],
    ["tabs", PLAIN.replaceAll(",", "\t")],
    ["quotes and thousands", PLAIN.replace("1234.5", '"1,234.50"').replace("Tea", '"Te\n""a"""')],
    ["a byte order mark and CRLF", `\ufeff${PLAIN.replaceAll("\n", "\r\n")}`],
    ["UTF-16 and CR", utf16le(`\ufeff${PLAIN.replaceAll("\n", "\r")}`)],
    ["Windows-1252", join(PLAIN)],
    ["a title", `Prices, March\n\nExported,2026-03-01,,\n${PLAIN}`],
    ["Excel's sep line", `sep=;\n${GERMAN}`],
    ["empty rows and padding", PLAIN.replaceAll("\n", "\n\n,,,\n").replaceAll(",", " , ")],
    ["a total and a remark", `${PLAIN}Total,,,1236.75\n\nSource: the till\n`],
    ["a fence and ids that end in .0", `\`\`\`csv\n${PLAIN.replace("789,", "789.0,")}\`\`\`\n`],
    ["its header twice", PLAIN.replace("9,3", "code,id,name,price\n9,3")],
  ])("with %s gives the same answer", async (_name, body) => {
    expect(await (await stored("a.csv", body)).rows(SUMMARY)).toEqual([
      ["3", "1236.75", "00123", "1735603200123456789", "Café"],
    ]);
  });

  test("is read across the pieces that it streams in", async () => {
    const body = `n,text\r\n${numbered(30_000, (n) => `${n},"a\r\nb, ${n}"\r`)}`;
    const { rows, all } = await stored("a.csv", body);
    expect(await rows("SELECT count(*), sum(n), sum(text = 'a' || char(10) || 'b, ' || n) FROM t")).toEqual([
      ["30000", "450015000", "30000"],
    ]);
    const views = await all({ sql: "SELECT n FROM t WHERE n <= 4000" });
    expect(views[0].about).toMatch(/^The result has 4,000 rows, of which 1 to [\d,]+ are shown/);
    expect(views.flatMap(({ table }) => table.rows).join("\n")).toBe(numbered(4000, String));
  });

  test.each([
    ["01/02/2026", "25/04/2026 9:05"],
    ["2/1/2026", "4/25/2026 9:05 AM"],
    ["1.2.2026", "25.04.2026 09:05"],
    ["2026/02/01", "2026/04/25 09:05"],
    ["1 Feb 2026", "April 25, 2026 9:05"],
  ])("has the dates %s and %s as dates", async (first, second) => {
    const { rows } = await stored("a.csv", `name;day\na;${first}\nb;${second}\n`);
    expect(await rows("SELECT day FROM t")).toEqual([["2026-02-01"], ["2026-04-25 09:05"]]);
  });

  test.each([
    ["$1,234.50", "($250.75)", "$99.00"],
    ["1.234,50 €", "-250,75 €", "99 €"],
    ["R$ 1.234,50", "R$ -250,75", "99"],
    ["1234.5%", "-250.75%", "99%"],
    ["1,234.50", "(250.75)", "99"],
    ["1234,5", "250,75-", "99"],
  ])("has the amounts %s, %s and %s as numbers, and says so", async (...cells) => {
    const { view } = await stored("a.csv", `name;n\n${cells.map((cell) => `a;${cell}\n`).join("")}`);
    const { table, about } = await view({ sql: "SELECT sum(n), min(n), max(n) FROM t" });
    expect(table.rows).toEqual([["1082.75", "-250.75", "1234.5"]]);
    expect(about).toMatch(/ is read as (1234\.5|-250\.75)/);
  });

  test.each([
    ["a.csv", "n,weight,day\n1,9 kg,2026-01-02\n,10 kg,2026-11-02\n"],
    ["a.json", '[{"n":1,"weight":"9","day":"2026-01-02"},{"n":NaN,"weight":"10","day":"2026-11-02"}]'],
  ])("says that a sum of %s skips empty cells, and that numbers in text sort as text", async (name, body) => {
    const { view } = await stored(name, body);
    expect((await view({ sql: "SELECT avg(n) FROM t" })).about).toContain('"n" is NULL in 1 row, which a sum');
    expect((await view({ sql: "SELECT max(weight) FROM t" })).about).toContain("compares letter by letter");
    expect((await view({ sql: "SELECT n FROM t ORDER BY day" })).about).toBe(
      "The result has 2 rows. The table t has 2 rows.",
    );
  });

  test("says what it left out or had to decide", async () => {
    const about = async (body, sql = "SELECT * FROM t") => (await (await stored("a.csv", body)).view({ sql })).about;
    expect(await about(`Prices\n${PLAIN}Total,,,9\n`)).toContain(
      "Left out: 1 row above the table. Row 6: a total, left out.",
    );
    expect(await about("1,Tea\n2,Milk\n", "SELECT c2 FROM t")).toContain("read as data, not as a header");
    expect(await about("2026-03-01T10:00:00Z,up\n2026-03-01T10:05:00Z,down\n")).toContain("t has 2 rows");
    expect(await about("a,n\nRent,1\nPay,2\n\nEndsaldo,3\n")).toContain(
      'Row 5: after an empty row, and read as data of this table. The last row, "Endsaldo", is read as data.',
    );
    expect(await about("net,2024\n1,2\n", "SELECT sum(2024), sum('net') FROM t")).toMatch(/write "net".*write "2024"/);
    expect(await about("a,b\n1,2\nn/a,3\n")).toContain('NULL stands for 1 cell such as "n/a"');
    expect(await about("a,b\nx,01/02/2026\n")).toContain("do not sort or compare as dates");
  });

  test.each([
    ["name,n\na,1\nb,2\nc,about 3\n", "about 3"],
    ["name;n\na;1.234\nb;2.500\n", "ambiguous"],
    ['name,n\na,"1,234"\n', "ambiguous"],
    ["name\tn\na\t1.234\nb\t2,500\n", "ambiguous"],
    ["name;n\na;1.5\nb;2,5\n", 'both "1.5" and "2,5"'],
    ["name,n\na,$5\nb,€5\n", 'both "$5" and "€5"'],
    ["name,n\na,50%\nb,0.5\n", 'both "50%" and "0.5"'],
    ["name,n\na,1\nb,(2)\nc,3\n", "(2)"],
    ["name,n\na,1\nb,2020-\nc,3\n", "2020-"],
  ])("never sums %j silently", async (body, named) => {
    const { refusal } = await stored("a.csv", body);
    for (const sum of ["sum(n)", 'AVG(t."n")', "sum(2 * n)", "total(coalesce(n, 0))", "sum(CASE WHEN 1 THEN n END)"]) {
      const message = await refusal({ sql: `SELECT ${sum} FROM t` });
      expect(message, sum).toMatch(/^sql: calculates with/);
      expect(message).toContain(named);
    }
  });

  test("never sums text that a query has renamed or converted only in part", async () => {
    const { refusal, rows } = await stored("a.csv", 'name,price\na,$5\nb,"$1,200"\nc,$5\n');
    expect(await refusal({ sql: "WITH x AS (SELECT price AS p FROM t) SELECT sum(p) FROM x" })).toContain('"$5"');
    expect(await refusal({ sql: "SELECT sum(replace(price, '$', '')) FROM t" })).toContain('"1,200"');
    const plain = "replace(replace(price, '$', ''), ',', '')";
    expect(await rows(`SELECT sum(DISTINCT ${plain}), sum(sum(${plain})) OVER () FROM t`)).toEqual([["1205", "1210"]]);
  });

  test("sums what the query has made numbers", async () => {
    const { view, rows } = await stored("a.csv", "name,n,code\na,1,01\nb,2,02\nc,about 3,03\n");
    expect((await view({ sql: "SELECT sum(n) FROM t WHERE typeof(n) <> 'text'" })).text).toBe("sum(n)\n3");
    expect(
      await rows("SELECT sum(replace(n, 'about ', '') + 0), sum(name = 'a'), sum(code), sum(length(name)) FROM t"),
    ).toEqual([["6", "1", "6", "3"]]);
  });

  test("with an open quote is refused by its row", async () => {
    expect(await (await stored("a.csv", 'a,b\n1,2\n3,"x\n5,6\n')).refusal({ sql: "SELECT 1" })).toContain(
      "row 3 has a quote",
    );
  });
});

describe("a query", () => {
  test("that is wrong is shown the columns", async () => {
    expect(await (await stored("a.csv", PLAIN)).refusal({ sql: "SELECT cost FROM t" })).toBe(
      "sql: no such column: cost. The table t has 4 columns: code TEXT, id INTEGER, name TEXT, price REAL.",
    );
  });

  test("that takes a column's name for a keyword is shown it in quotes", async () => {
    expect(await (await stored("a.csv", "order,n\n1,2\n")).refusal({ sql: "SELECT order FROM t" })).toContain(
      '"order" INTEGER',
    );
  });

  test("can't write or reach anything else", async () => {
    const { refusal, rows } = await stored("a.csv", PLAIN);
    for (const sql of [
      "DELETE FROM t",
      "WITH x AS (SELECT 1) DELETE FROM t",
      "SELECT 1; DROP TABLE t",
      "ATTACH 'a.db' AS a",
      "PRAGMA query_only = 0",
      "VACUUM INTO 'a.db'",
      "-- nothing",
    ]) {
      expect(await refusal({ sql }), sql).toMatch(/^sql: must be one SELECT/);
    }
    expect(await refusal({ sql: "SELECT load_extension('a')" })).toContain("no such function");
    expect(await rows("-- count\nSELECT count(*), date('now') > '2026', typeof(random()) FROM t; -- done")).toEqual([
      ["3", "1", "integer"],
    ]);
  });

  test("can't run away", async () => {
    const { refusal } = await stored("a.csv", PLAIN);
    const endless = "WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c)";
    expect(await refusal({ sql: `${endless} SELECT count(*) FROM c` })).toContain("was stopped at the limit");
    expect(await refusal({ sql: `${endless} SELECT x, zeroblob(90000) FROM c ORDER BY -x` })).toContain(
      "64 MiB of memory",
    );
    expect(await refusal({ sql: "SELECT zeroblob(1e9)" })).toContain("over the limit of 100 KB");
  });
});

test("a reply says so when accents are separate characters, which split a group", async () => {
  const { view } = await stored("a.csv", "city,shop,n\nMalm\u00f6,\u00c5s,1\nMalmo\u0308,\u00c5s,2\n");
  const byCity = await view({ sql: "SELECT city, sum(n) FROM t GROUP BY city" });
  expect(byCity.about).toContain('"city" has values such as "Malmo\u0308" whose accents are separate characters');
  expect((await view({ sql: "SELECT shop, sum(n) FROM t GROUP BY shop" })).about).not.toContain("accents");
});
