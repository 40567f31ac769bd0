import { expect, test } from "vitest";
import { table, withSections } from "../../scripts/reference/markdown.ts";

const page = (content) => `Prose.\n<!-- generated: one -->${content}<!-- end -->\nMore prose.\n`;

test("a stale section is replaced, a fresh one is left as it is, and the prose stays", () => {
  const sections = { one: table(["a"], [["x | $& y"]]) };
  const fresh = withSections("page.md", page("\nold\n"), sections);
  expect(fresh).toBe(page("\n\n| a |\n| --- |\n| x \\| $& y |\n\n"));
  expect(withSections("page.md", fresh, sections)).toBe(fresh);
});

test("a page that has lost a marker, or has one too many, is refused", () => {
  expect(() => withSections("page.md", page(""), { one: "", two: "" })).toThrow("page.md has no place for: two");
  expect(() => withSections("page.md", page(""), {})).toThrow("unknown or repeated: one");
});
