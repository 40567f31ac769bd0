/** The command as a hint must spell it. Whoever came through `npm start` or `npx` may not have it on the PATH. */
export const INVOCATION = `${process.env.npm_lifecycle_event ? "npx " : ""}artifact-registry`;
