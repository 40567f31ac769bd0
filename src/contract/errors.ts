/** Every error that a caller can meet. REST bodies, MCP error results and the manual derive from this table. */
export const ERRORS = {
  artifact_storage_failed: { status: 503, when: "The bytes, the record or the signature could not be written." },
  artifact_url_expired: { status: 410, when: "A genuine link is past its time." },
  artifact_forbidden: {
    status: 403,
    when: "The token is missing, altered, or for another artifact or purpose; or a folder is shared only to read.",
  },
  artifact_not_found: {
    status: 404,
    when: "The artifact or link is unknown, someone else's, deleted or past its retention.",
  },
  artifact_revoked: { status: 410, when: "The link, its artifact, its API key or its owner was revoked." },
  unauthorized: { status: 401, when: "The credential is missing or not valid. Comes with `WWW-Authenticate`." },
  insufficient_scope: { status: 403, when: "The credential lacks the scope that the message names." },
  user_suspended: { status: 403, when: "An admin suspended the user." },
  origin_not_allowed: { status: 403, when: "The `Origin` or `Host` header is not an allowed one." },
  invalid_argument: { status: 400, when: "An argument is wrong. The message names it." },
  checksum_mismatch: { status: 400, when: "An upload differs from its declared hash or size." },
  not_found: { status: 404, when: "No such route, key, user or connector." },
  job_not_found: { status: 404, when: "The job is unknown, too old or someone else's." },
  request_timeout: { status: 408, when: "The body of a JSON, MCP or form request stalled. Nothing was done." },
  conflict: {
    status: 409,
    when: "An idempotency key or upload URL was reused for different content, `replaces` is not the newest version, or a connector's name is taken.",
  },
  payload_too_large: { status: 413, when: "The request is past the size limit that the message states." },
  quota_exceeded: {
    status: 413,
    when: "The user's bytes, artifacts, database bytes or open uploads are at their limit.",
  },
  rate_limited: { status: 429, when: "A limit per minute or per day is reached. Comes with `Retry-After`." },
  content_rejected: { status: 422, when: "The provider refused the prompt. Its reason is passed on." },
  unreadable_file: {
    status: 422,
    when: "A document is scanned, locked, broken or past a limit, so it has no text to give. The message says which.",
  },
  generation_failed: { status: 502, when: "The provider failed." },
  fetch_failed: {
    status: 502,
    when: "A `url` did not give its file. The message says what the other side answered.",
  },
  job_interrupted: { status: 502, when: "A restart cut a paid call short. It is not repeated." },
  unavailable: {
    status: 503,
    when: "The database, the bucket or the issuer cannot be reached, the database is full, a setting is bad, or `MAINTENANCE` is set.",
  },
  internal_error: { status: 500, when: "A bug. The message gives the request id to look for in the logs." },
} as const;

export type ErrorCode = keyof typeof ERRORS;

export interface ErrorDetails {
  retryAfterSeconds?: number;
  /** The scope that was missing, for the `WWW-Authenticate` challenge. */
  scope?: string;
  /** The argument at fault, so that a form can mark it. */
  field?: string;
  /** The reason to record in the audit log, if the code and the scope are not enough. */
  cause?: string;
  /** Set once this refusal has been recorded in the audit log. */
  isNoted?: boolean;
}

/** A failure whose message is safe to show and says what to do next. */
export class RegistryError extends Error {
  readonly code: ErrorCode;
  readonly details: ErrorDetails;

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message);
    this.name = "RegistryError";
    this.code = code;
    this.details = details;
  }

  get status(): (typeof ERRORS)[ErrorCode]["status"] {
    return ERRORS[this.code].status;
  }
}

export function invalidArgument(field: string, problem: string): RegistryError {
  return new RegistryError("invalid_argument", `${field}: ${problem}`, { field });
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is RegistryError {
  return error instanceof RegistryError && codes.includes(error.code);
}

/** The outcome of a call to a Durable Object. A thrown error would lose its class on the way. */
export type Outcome<T> = { value: T } | { error: { code: ErrorCode; message: string; details: ErrorDetails } };

export const failure = ({ code, message, details }: RegistryError): Outcome<never> => ({
  error: { code, message, details },
});

export function unwrap<T>(outcome: Outcome<T>): T {
  if ("value" in outcome) return outcome.value;
  throw new RegistryError(outcome.error.code, outcome.error.message, outcome.error.details);
}
