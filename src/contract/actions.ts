// Kept apart from the event schemas, so that the command line can use these names without loading zod.

export const ACTIONS = [
  "artifact.created",
  "artifact.viewed",
  "artifact.updated",
  "artifact.revoked",
  "artifact.trashed",
  "artifact.restored",
  "artifact.transferred",
  "artifact.deleted",
  "artifact.shared",
  "artifact.unshared",
  "folder.shared",
  "folder.unshared",
  "link.issued",
  "link.fetched",
  "link.denied",
  "link.revoked",
  "key.created",
  "key.revoked",
  "user.updated",
  "user.suspended",
  "user.resumed",
  "user.paused",
  "user.unpaused",
  "user.erased",
  "connector.created",
  "connector.updated",
  "connector.deleted",
  "connector.shared",
  "connector.unshared",
  "connector.called",
  "url.requested",
  "generation.failed",
  "access.denied",
  "limit.reached",
] as const;

/** The `reason` that tells a restore from the trash from an admin's, which lifts a revocation. */
export const FROM_THE_TRASH = "from the trash";

/** How the `reason` of an admin's restore begins if it lifted a hold, and the owner's own revocation stays. */
export const ONLY_THE_HOLD = "hold lifted, still revoked by its owner";

/** The `reason` of an `artifact.trashed` by someone who may write in the file's folder. */
export const BY_A_WRITER = "by a writer";

/** The `reason` of an `artifact.unshared` for a file that left a shared folder. */
export const MOVED_OUT = "moved out of a shared folder";

export type Action = (typeof ACTIONS)[number];
