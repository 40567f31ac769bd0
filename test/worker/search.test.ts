import * as fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { SearchQuery } from "../../src/registry/artifacts/listing/query.ts";
import { seed } from "./admin/setup.ts";
import { signedIn } from "./console/setup.ts";
import { inShortStatements, intercept, query } from "./faults/platform.ts";
import { admin, newUser } from "./registry.ts";
import { share } from "./sharing/setup.ts";
import { post } from "./uploads/setup.ts";

const search = (user, args, path = "/v1/artifacts") => user.ok("GET", `${path}?${new URLSearchParams(args)}`);
const namesOf = (records = []) => records.map(({ name }) => name).sort();

describe("a query as people type it", () => {
  let user: Awaited<ReturnType<typeof signedIn>>;
  beforeAll(async () => {
    user = await signedIn();
    for (const about of [
      { name: "Quarterly_Report.pdf", tags: "q3,budget" },
      { name: "notes.txt", description: "a report that is not quarterly; see budget.pdf for 1,000 more" },
      { name: "cover.png", tags: "q3,deck" },
      { name: "chart.jpg", tags: "q3,deck" },
    ]) {
      await post(user, about, about.name);
    }
  });

  test.each([
    ['"quarterly report"', ["Quarterly_Report.pdf"]],
    ["“quarterly report” q3", ["Quarterly_Report.pdf"]],
    ["'quarterly' 'report'", ["Quarterly_Report.pdf", "notes.txt"]],
    ['"quarterly report', ["Quarterly_Report.pdf", "notes.txt"]],
    ["*.pdf", ["Quarterly_Report.pdf"]],
    ["quarter*.PDF", ["Quarterly_Report.pdf"]],
    ["*.png, *.jpg", ["chart.jpg", "cover.png"]],
    ["cov*", ["cover.png"]],
    ["*", ["Quarterly_Report.pdf", "chart.jpg", "cover.png", "notes.txt"]],
    ["budget, q3", ["Quarterly_Report.pdf"]],
    ["budget,q3", ["Quarterly_Report.pdf"]],
    ["1,000", ["notes.txt"]],
    ["3,0", []],
  ])("%s", async (typed, names) => {
    const page = await search(user, { query: typed });
    expect([namesOf(page.artifacts), page.suggestions]).toEqual([names, undefined]);
  });

  test("with no match gets suggestions, in the text and in the console too", async () => {
    const { call } = await user.mcp();
    const { structuredContent, content } = await call("list_artifacts", { query: "Q3 deck images" });
    expect([structuredContent.artifacts, namesOf(structuredContent.suggestions)]).toEqual([
      [],
      ["chart.jpg", "cover.png"],
    ]);
    for (const { id } of structuredContent.suggestions) expect(content[0].text).toContain(id);
    expect((await user.browser.open("/console?query=Q3+deck+images")).text).toContain("cover.png");
    expect((await search(user, { query: "q3 deck images", tags: "budget" })).suggestions).toBeUndefined();
    expect((await search(await newUser(), { query: "q3 deck images" })).suggestions).toBeUndefined();
  });

  test("gets one for a file that has only the shorter half of sixteen words, with every filter too", async () => {
    const [owner, reader] = [await newUser(), await newUser()];
    const numbered = (stem, length) => Array.from({ length }, (_, at) => `${stem}${at}`);
    const tags = numbered("tag", 20).join();
    const { body } = await post(owner, { name: `${numbered("a", 8).join(" ")}.txt`, tags }, "half");
    await share(owner, body.assets[0], reader);
    const filters = { tags, mimeType: "text/*", createdAfter: "2020-01-01", createdBefore: "2100-01-01" };
    const asked = { query: [...numbered("a", 8), ...numbered("absent", 8)].join(" "), ...filters };
    const pages = [
      await search(owner, asked),
      await search(reader, { ...asked, shared: true }),
      await search(admin, { ...asked, ownerId: owner.userId }, "/v1/admin/artifacts"),
    ];
    for (const { suggestions } of pages) expect(suggestions).toMatchObject([{ id: body.assets[0].id }]);
  });

  test("gets at most five, the best first", async () => {
    const many = await newUser();
    await post(many, { name: "red fox den.txt" }, "best");
    for (let n = 0; n < 6; n++) await post(many, { name: `red fox ${n}.txt` }, "near");
    const { suggestions } = await search(many, { query: "red fox den snow" });
    expect([suggestions.length, suggestions[0].name]).toEqual([5, "red fox den.txt"]);
  });
});

/** What the heaviest statement of `work` reads, and the longest answer to one. */
async function heaviest(work) {
  const most = { rowsRead: 0, bytes: 0, result: undefined };
  const stop = intercept(async (_, run) => {
    const answer = await run();
    for (const { meta, results } of [answer].flat()) {
      most.rowsRead = Math.max(most.rowsRead, meta.rows_read);
      most.bytes = Math.max(most.bytes, JSON.stringify(results).length);
    }
    return answer;
  });
  most.result = await work().finally(stop);
  return most;
}

test("a rare match among many is found, and paged, by statements that each read a few thousand rows", async () => {
  const user = await newUser();
  await seed(user, 12_000, { status: "iif(n % 3, 'active', 'revoked')" });
  const rare = await query(
    `UPDATE artifacts SET searchText = 'rare bird', tagText = char(31) || 'rare' || char(31), kind = 'audio'
      WHERE ownerId = ? AND status = 'active' AND rowid % 1999 = 0 RETURNING id`,
    user.userId,
  );
  const expected = rare
    .map(({ id }) => id)
    .sort()
    .reverse();
  expect(expected.length).toBeGreaterThan(2);
  for (const [caller, path, filter] of [
    [user, undefined, { query: "bird rare" }],
    [user, undefined, { tags: "rare", status: "all" }],
    [admin, "/v1/admin/artifacts", { kind: "audio" }],
  ]) {
    const { rowsRead, result } = await heaviest(async () => {
      const first = await search(caller, { ...filter, limit: 2 }, path);
      return [...first.artifacts, ...(await search(caller, { ...filter, cursor: first.nextCursor }, path)).artifacts];
    });
    expect(result.map(({ id }) => id)).toEqual(expected);
    expect(rowsRead).toBeLessThan(6000);
  }
});

test("thousands of words over long texts are compared in the Worker, half a megabyte at a time", async () => {
  const user = await newUser();
  const words = Array.from({ length: 3000 }, (_, n) => `word${n}x`).join(" ");
  await seed(user, 40);
  await query("UPDATE artifacts SET searchText = ? WHERE ownerId = ?", words, user.userId);
  const [{ id }] = await query(
    "UPDATE artifacts SET searchText = ? || ' z' WHERE id = (SELECT min(id) FROM artifacts WHERE ownerId = ?) RETURNING id",
    words,
    user.userId,
  );
  const { call } = await user.mcp();
  const { bytes, result } = await heaviest(() => call("list_artifacts", { query: `${words} z` }));
  expect(result.structuredContent.artifacts).toMatchObject([{ id }]);
  expect(bytes).toBeLessThan(600_000);
});

test("up to 16 words match wherever a plain search finds each, and any number of a text's own words match it", async () => {
  const word = fc.string({ unit: fc.constantFrom("a", "b", "🦊"), minLength: 1, maxLength: 6 });
  await fc.assert(
    fc.property(fc.array(word, { maxLength: 16 }), fc.array(word, { maxLength: 60, size: "max" }), (asked, own) => {
      const text = own.join(" ");
      expect(new SearchQuery(asked.join(" ")).matches("", text)).toBe(asked.every((each) => text.includes(each)));
      expect(new SearchQuery(own.toReversed().join(" ")).matches("", text)).toBe(true);
    }),
    { numRuns: 500 },
  );
});

test("every filter at its limit fits in one statement, for own and shared files alike", async () => {
  const [owner, reader] = [await newUser(), await newUser()];
  const tags = Array.from({ length: 20 }, (_, n) => `tag${n}`).join(",");
  const description = Array.from({ length: 17 }, (_, n) => `word${n}x`).join(" ");
  await post(owner, { name: "a.txt", tags, description }, "a");
  const [file] = (await search(owner, {})).artifacts;
  await share(owner, file, reader);
  const filter = { tags, kind: "text", mimeType: "text/*", createdAfter: "2020-01-01", createdBefore: "2999-01-01" };
  for (const [user, more] of [
    [owner, { status: "all" }],
    [reader, { shared: true, allVersions: true }],
  ]) {
    const withWords = (query) => search(user, { ...filter, ...more, query });
    expect((await withWords(description)).artifacts).toMatchObject([{ id: file.id }]);
    expect(await withWords(`${description} z`)).toMatchObject({ artifacts: [], suggestions: [{ id: file.id }] });
  }
});

test("a search of what is shared passes over ended shares and many others in short statements", async () => {
  const [owner, reader] = [await newUser(), await newUser()];
  await seed(owner, 700, { status: "iif(n BETWEEN 100 AND 400, 'revoked', 'active')" });
  await query(
    `INSERT INTO shares (id, chain, artifactId, fromVersion, ownerId, userId, createdAt)
      SELECT 'shr_' || id, id, id, 1, ownerId, ?2, 0 FROM artifacts WHERE ownerId = ?1`,
    owner.userId,
    reader.userId,
  );
  const rare = await query(
    "UPDATE artifacts SET description = 'rare bird' WHERE ownerId = ? AND rowid % 50 = 0 RETURNING id, status",
    owner.userId,
  );
  const expected = rare.flatMap(({ id, status }) => (status === "active" ? [id] : [])).sort();
  for (const allVersions of [false, true]) {
    const seen = [];
    for (let cursor = ""; cursor !== undefined; ) {
      const asked = { shared: true, query: "bird", limit: 3, allVersions, cursor };
      const page = await inShortStatements(() => search(reader, asked));
      seen.unshift(...page.artifacts.map(({ id }) => id).reverse());
      cursor = page.nextCursor;
    }
    expect(seen).toEqual(expected);
  }
});
