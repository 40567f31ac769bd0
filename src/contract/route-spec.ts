// Kept apart from route.ts, because this file loads every schema.

import type { ErrorCode } from "./errors.ts";
import type { Route, SpecName } from "./route.ts";
import { isRateLimited, type Spec } from "./spec.ts";
import * as specs from "./specs/index.ts";

const SPECS: Record<SpecName, Spec> = specs;

export const specOf = (route: Route): Spec => SPECS[route.spec];

const OF_EVERY_ROUTE: ErrorCode[] = [
  "invalid_argument",
  "unauthorized",
  "insufficient_scope",
  "user_suspended",
  "origin_not_allowed",
  "internal_error",
  "unavailable",
];

/** The answer to an `:id` in the address that names nothing. */
function notFoundCode({ address }: Route): ErrorCode {
  if (address.includes("/jobs/")) return "job_not_found";
  return /\/(artifacts|links)\//.test(address) ? "artifact_not_found" : "not_found";
}

/** Every error that a route can return: its own, plus those common to routes of its kind. */
export function errorsOf(route: Route): ErrorCode[] {
  const codes = new Set([...OF_EVERY_ROUTE, ...(route.errors ?? [])]);
  if (route.address.includes(":id")) codes.add(notFoundCode(route));
  if (!route.address.startsWith("GET ")) codes.add("payload_too_large").add("request_timeout");
  if (isRateLimited(specOf(route))) codes.add("rate_limited");
  return [...codes];
}
