/** What a key or a sign-in gets unless other scopes are named. */
export const USER_SCOPES = ["artifacts:read", "artifacts:write", "images:generate"] as const;
/** All that a token's `scope` can give, and that users can put on keys of their own. `connectors:use` is no default. */
export const UNPRIVILEGED_SCOPES = [...USER_SCOPES, "connectors:use"] as const;
/** Only an admin can put these on a key. */
export const PRIVILEGED_SCOPES = ["admin", "delegate"] as const;
export const SCOPES = [...UNPRIVILEGED_SCOPES, ...PRIVILEGED_SCOPES] as const;
export type Scope = (typeof SCOPES)[number];

/** A connector needs all of these, since it stores its server's files and reads those that it is given. */
export const CONNECTOR_SCOPES = ["artifacts:read", "artifacts:write", "connectors:use"] as const satisfies Scope[];
