import { evictDurableObject, runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect } from "vitest";
import { PATIENTLY } from "../../support/raw-mcp.ts";

export const objectOf = ({ userId }) => env.USER_OBJECTS.getByName(userId);

export const evict = (user) => evictDurableObject(objectOf(user));

/** Ends the user's Durable Object in mid-work, as a crash or a deploy does. */
export const crash = (user) =>
  expect(runInDurableObject(objectOf(user), (_, state) => state.abort("crashed"))).rejects.toThrow("crashed");

/** What the user's Durable Object has stored. */
export const storedRows = (user, query) =>
  runInDurableObject(objectOf(user), (_, state) => state.storage.sql.exec(query).toArray());

export const untilCalls = (provider, count) => expect.poll(() => provider.calls.length, PATIENTLY).toBe(count);

export const usageOf = async (user) => (await user.ok("GET", "/v1/me")).usage;

export const untilIdle = (user) => expect.poll(async () => (await usageOf(user)).openJobs, PATIENTLY).toBe(0);

export const order = (user, args = {}) => user.call("POST", "/v1/images", { prompt: "a red fox", ...args });

/** Orders without waiting, and gives the job's id. */
export const start = async (user, args = {}) =>
  (await user.ok("POST", "/v1/images", { prompt: "a red fox", waitSeconds: 0, ...args })).jobId;

export const jobOf = (user, id, waitSeconds = 60) => user.call("GET", `/v1/jobs/${id}?waitSeconds=${waitSeconds}`);

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));

export const REFUSED = { error: { status: 400, code: "moderation_blocked", message: "Not allowed." } };
export const BROKEN = { error: { status: 500 } };
export const busyFor = (seconds) => ({
  error: { status: 429, code: "rate_limit_exceeded", headers: { "Retry-After": String(seconds) } },
});
