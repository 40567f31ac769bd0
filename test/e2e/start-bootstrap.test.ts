import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { dependenciesAreCurrent } from "../../scripts/bootstrap/dependencies.js";
import { isRecentNode } from "../../scripts/bootstrap/node.js";

const LOCKED = {
  "": {},
  "node_modules/a": { version: "2.0.0" },
  "node_modules/another-platform": { version: "1.0.0", optional: true },
};

test.each([
  ["a complete install", { "node_modules/a": { version: "2.0.0" } }, "a", true],
  ["an older version", { "node_modules/a": { version: "1.0.0" } }, "a", false],
  ["a package that was never installed", {}, "", false],
  ["a package that was deleted", { "node_modules/a": { version: "2.0.0" } }, "", false],
  ["an interrupted install", undefined, "a", false],
])("dependencies after %s", (_name, packages, folder, current) => {
  const root = mkdtempSync(join(tmpdir(), "bootstrap-test-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  writeFileSync(join(root, "package-lock.json"), JSON.stringify({ packages: LOCKED }));
  mkdirSync(join(root, "node_modules", folder), { recursive: true });
  if (packages) writeFileSync(join(root, "node_modules/.package-lock.json"), JSON.stringify({ packages }));
  expect(dependenciesAreCurrent(root)).toBe(current);
});

test("which versions of Node are used as they are", () => {
  const versions = ["", "20.20.2", "22.18.0", "22.19.0", "23.5.0", "v24.0.0", "26.1.0"];
  expect(versions.filter(isRecentNode)).toEqual(["22.19.0", "v24.0.0", "26.1.0"]);
});
