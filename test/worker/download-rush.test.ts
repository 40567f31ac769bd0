import { expect, test } from "vitest";
import { costOf, failCalls, intercept } from "./faults/platform.ts";
import { download, newUser } from "./registry.ts";

// Downloads that arrive together share a D1 read.

const LOOKUP = /FROM links l JOIN artifacts a/;
const rush = (uri, count) => Promise.all(Array.from({ length: count }, () => download(uri)));

test("each download of a rush gets its own link's answer, in fewer reads than downloads", async () => {
  const user = await newUser();
  const assets = [];
  for (let index = 0; index < 6; index++) assets.push(await user.generate({ prompt: `picture ${index}` }));
  const alone = [];
  for (const { uri } of assets) alone.push(await download(uri));
  await user.ok("DELETE", `/v1/links/${assets[0].linkId}`);

  const { d1, result } = await costOf(() => Promise.all(assets.map(({ uri }) => rush(uri, 10))));

  const [revoked, ...live] = result;
  expect(revoked.map(({ code }) => code)).toEqual(Array(10).fill("artifact_revoked"));
  for (const [index, answers] of live.entries()) {
    expect(answers.map(({ bytes }) => bytes)).toEqual(Array(10).fill(alone[index + 1].bytes));
  }
  expect(d1).toBeLessThan(60);
});

test("a download never uses a read that was sent before it arrived", async () => {
  const user = await newUser();
  const { uri, linkId } = await user.generate();
  let [isHolding, held] = [true, 0];
  intercept(async ({ text }, run) => {
    const answer = await run();
    if (isHolding && LOOKUP.test(text)) for (held += 1; isHolding || held > 0; ) await scheduler.wait(5);
    return answer;
  });
  const early = rush(uri, 5);
  await expect.poll(() => held, { timeout: 20_000 }).toBeGreaterThan(1);

  await user.ok("DELETE", `/v1/links/${linkId}`);
  isHolding = false;
  const late = await rush(uri, 5);
  held = 0;

  expect(late.map(({ code }) => code)).toEqual(Array(5).fill("artifact_revoked"));
  expect((await early).map(({ status }) => status)).toContain(200);
});

test("a shared read that fails refuses all who shared it, and the next rush is served", async () => {
  const { uri } = await (await newUser()).generate();
  const fault = failCalls(LOOKUP, { times: Infinity });
  expect((await rush(uri, 10)).map(({ code }) => code)).toEqual(Array(10).fill("unavailable"));
  fault.stop();
  expect((await rush(uri, 10)).map(({ status }) => status)).toEqual(Array(10).fill(200));
});
