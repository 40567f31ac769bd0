import { execFile } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { cleanEnvironment, isListening } from "../support/instance.ts";

test("npm run demo shows a link's whole life, uses no paid model, and leaves nothing behind", async () => {
  const scratch = mkdtempSync(join(tmpdir(), "demo-"));
  onTestFinished(() => rmSync(scratch, { recursive: true, force: true }));
  const env = cleanEnvironment({ TMPDIR: scratch, IMAGE_MODEL: "openai/a-paid-model" });
  const { stdout } = await promisify(execFile)("npm", ["run", "--silent", "demo"], { env });

  expect(stdout.match(/(?<=^ {3}> )\w+|(?<=^ {5})\d{3} [\w/]+/gm)).toEqual([
    "generate_image",
    "GET",
    "200 image/png",
    "GET",
    "410 artifact_url_expired",
    "get_artifact_url",
    "GET",
    "200 image/png",
    "list_artifacts",
    "revoke_artifact",
    "GET",
    "410 artifact_revoked",
  ]);
  expect(stdout).toContain("builtin/placeholder");
  expect(await isListening(Number(/127\.0\.0\.1:(\d+)/.exec(stdout)[1]))).toBe(false);
  expect(readdirSync(scratch).filter((name) => name.startsWith("artifact-registry"))).toEqual([]);
});
