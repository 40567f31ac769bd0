import * as fc from "fast-check";
import { expect, test } from "vitest";
import { CONNECTOR_SCOPES } from "../../../src/contract/scopes.ts";
import { auditOf } from "../admin/setup.ts";
import { admin, newUser, shortenPauses } from "../registry.ts";
import { FAULTS, newWorld, TIMEOUT_MS } from "./history.ts";
import { isAnswered, UNKNOWN } from "./outcomes.ts";

// Random changes to two connectors while D1 fails. Each is whole or absent, with exactly its events.

const SEEDS = (import.meta.env.VITE_FAULT_SEEDS ?? "1").split(",").map(Number);
const PATH = "/v1/admin/connectors";
const USERS = ["ada", "bo"];

const anyStep = fc.record({
  name: fc.constantFrom("one", "two"),
  kind: fc.constantFrom("create", "create", "edit", "edit", "edit", "edit", "delete"),
  url: fc.constantFrom("https://a.example/mcp", "https://a.example/v2", "https://b.example/mcp"),
  headers: fc.constantFrom(undefined, undefined, {}, { "x-a": "1" }, { "x-b": "2" }),
  users: fc.subarray(["*", ...USERS]),
  faults: fc.array(fc.constantFrom(...FAULTS, ...Array(18).fill(undefined)), { minLength: 6, maxLength: 6 }),
});

/** What a step should leave of a connector, and record, written from the contract. */
function expected(before, { kind, url, headers, users }) {
  if (Boolean(before) === (kind === "create"))
    return { refusal: before ? "conflict" : "not_found", after: before, events: [] };
  if (kind === "delete") return { events: ["deleted"] };
  const keepsHeaders = before && !headers && new URL(url).origin === new URL(before.url).origin;
  const headerNames = keepsHeaders ? before.headerNames : Object.keys(headers ?? {});
  const isUpdated = before && (url !== before.url || (headers && headerNames.length + before.headerNames.length > 0));
  const had = before?.users ?? [];
  return {
    after: { url, headerNames, users },
    events: [
      ...(before ? [] : ["created"]),
      ...(isUpdated ? ["updated"] : []),
      ...had.filter((id) => !users.includes(id)).map(() => "unshared"),
      ...users.filter((id) => !had.includes(id)).map(() => "shared"),
    ],
  };
}

function send({ name, kind, url, headers, users }) {
  if (kind === "create") return admin.call("POST", PATH, { name, url, headers, users });
  if (kind === "edit") return admin.call("PATCH", `${PATH}/${name}`, { url, headers, users });
  return admin.call("DELETE", `${PATH}/${name}`);
}

async function stored(name) {
  const { url, headerNames, users, undecryptable } = (await admin.call("GET", `${PATH}/${name}`)).body;
  return url && { url, headerNames, users: users.sort(), undecryptable };
}

const recorded = async () =>
  (await auditOf()).flatMap(({ action }) => /^connector\.(?!called)(.*)/.exec(action)?.[1] ?? []);

test.each(SEEDS)(
  "a random history of connectors keeps every invariant (seed %i)",
  async (seed) => {
    shortenPauses();
    const world = await newWorld(0);
    const callers = await Promise.all(USERS.map((userId) => newUser({ userId, scopes: CONNECTOR_SCOPES })));
    const model = { one: await stored("one"), two: await stored("two") };
    const log = await recorded();
    for (const step of await fc.sample(fc.noBias(anyStep), { seed, numRuns: 60 })) {
      const { refusal, after, events } = expected(model[step.name], step);
      world.faults = step.faults;
      const outcome = await world.attempt(() => send(step), refusal);
      const now = await recorded();
      if (isAnswered(outcome) || (outcome === UNKNOWN && now.length > log.length)) {
        model[step.name] = after;
        log.push(...events);
      }
      expect([await stored(step.name), now], JSON.stringify(step)).toEqual([model[step.name], log]);
      for (const caller of callers) {
        const open = Object.keys(model).filter((name) =>
          model[name]?.users.some((id) => ["*", caller.userId].includes(id)),
        );
        expect((await caller.ok("GET", "/v1/me")).connectors.map(({ name }) => name)).toEqual(open);
      }
    }
    expect(world.injected).toBeGreaterThan(10);
    expect(new Set(log).size).toBe(5);
  },
  TIMEOUT_MS,
);
