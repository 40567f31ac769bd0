// Every spec by its name, which is how the table of routes refers to one.
export * from "./admin.ts";
export * from "./artifacts.ts";
export * from "./audit.ts";
export * from "./batch.ts";
export * from "./connectors.ts";
export * from "./evidence.ts";
export * from "./jobs.ts";
export * from "./keys.ts";
export * from "./leavers.ts";
export * from "./links.ts";
export * from "./listing.ts";
export * from "./reading.ts";
export * from "./shares.ts";
export * from "./spending.ts";
export * from "./uploads.ts";
export * from "./users.ts";
