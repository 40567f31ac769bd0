import { MINUTE_MS, SECOND_MS } from "../../contract/limits.ts";

/** Tests shrink these, so read them at each use. */
export const PROXY_WAITS_MS = {
  /** An answer that comes this soon leaves under the check that admitted its request, which saves a call to D1. */
  underFirstCheck: 250,
  /** A server that is silent for longer can't give the response its status any more: the stream begins without it. */
  beforeStream: 2 * SECOND_MS,
  heartbeatOfCall: 2 * SECOND_MS,
  heartbeatOfListener: 15 * SECOND_MS,
  /** Between two sign-ins of a client that only listens, whose credential may expire meanwhile. */
  betweenSignIns: MINUTE_MS,
  /** A server may have its stream resumed every second, for longer than a request's queries would last. */
  betweenResumeChecks: 15 * SECOND_MS,
  /** Until the server's response must have begun. */
  forCall: 30 * MINUTE_MS,
  forOthers: MINUTE_MS,
  forRefusal: 5 * SECOND_MS,
};
