import type { Route, RouteArguments, RouteResult } from "./route.ts";

/** The last two are for an input that was given by someone else's link. */
const JOB_FAILURES = [
  "content_rejected",
  "generation_failed",
  "job_interrupted",
  "artifact_storage_failed",
  "artifact_url_expired",
  "artifact_forbidden",
] as const;

/** Every route under /v1. The router, /openapi.json, the manual and the client's methods are made from this table. */
export const ROUTES = {
  whoami: { address: "GET /v1/me", spec: "whoamiSpec", summary: "Your user, scopes, models, usage and limits" },
  generateImage: {
    address: "POST /v1/images",
    spec: "generateImageSpec",
    summary: "Generate or edit images",
    errors: [...JOB_FAILURES, "artifact_not_found", "artifact_revoked", "conflict", "quota_exceeded"],
    creates: true,
  },
  getJob: {
    address: "GET /v1/jobs/:id",
    spec: "getJobSpec",
    summary: "Wait for a job, and get fresh links",
    errors: [...JOB_FAILURES, "artifact_not_found", "artifact_revoked", "conflict", "quota_exceeded"],
  },
  cancelJob: { address: "POST /v1/jobs/:id/cancel", spec: "cancelJobSpec", summary: "Cancel a job" },

  listArtifacts: {
    address: "GET /v1/artifacts",
    spec: "listWithHashesSpec",
    summary: "List or search your artifacts, or a folder",
    errors: ["artifact_not_found"],
    without: ["thisSession"],
  },
  getArtifact: {
    address: "GET /v1/artifacts/:id",
    spec: "getArtifactSpec",
    summary: "An artifact's record and links",
    errors: ["artifact_revoked"],
  },
  readContent: {
    address: "GET /v1/artifacts/:id/content",
    spec: "readContentSpec",
    summary: "An artifact's bytes, without a link",
    errors: ["quota_exceeded", "artifact_revoked"],
    file: "response",
  },
  viewArtifact: {
    address: "GET /v1/artifacts/:id/view",
    spec: "viewWithTokenSpec",
    summary: "Read inside a file: matches, lines, a page, a JSON path, a query or a crop",
    errors: [
      "quota_exceeded",
      "artifact_revoked",
      "artifact_forbidden",
      "artifact_url_expired",
      "artifact_storage_failed",
      "unreadable_file",
    ],
  },
  listVersions: {
    address: "GET /v1/artifacts/:id/versions",
    spec: "listVersionsSpec",
    summary: "An artifact's versions, newest first",
    errors: ["artifact_revoked"],
  },
  updateArtifact: {
    address: "PATCH /v1/artifacts/:id",
    spec: "updateArtifactSpec",
    summary: "Change name, description, tags, folder or retention",
    errors: ["quota_exceeded", "artifact_revoked", "conflict"],
  },
  trashArtifact: {
    address: "POST /v1/artifacts/:id/trash",
    spec: "trashArtifactSpec",
    summary: "Move a file with its versions to the trash, and end its links",
    errors: ["artifact_revoked"],
  },
  restoreFromTrash: {
    address: "POST /v1/artifacts/:id/restore",
    spec: "restoreFromTrashSpec",
    summary: "Bring back what went to the trash together; old links stay dead",
    errors: ["quota_exceeded", "artifact_revoked", "conflict"],
  },
  deleteArtifact: {
    address: "DELETE /v1/artifacts/:id",
    spec: "deleteArtifactSpec",
    summary: "Erase a file and end its shares; older versions go to the trash",
    errors: ["artifact_revoked", "conflict"],
  },
  revokeArtifact: {
    address: "POST /v1/artifacts/:id/revoke",
    spec: "revokeArtifactSpec",
    summary: "End the links of all a file's versions, and refuse new ones",
  },
  shareArtifact: {
    address: "POST /v1/artifacts/:id/shares",
    spec: "shareArtifactSpec",
    summary: "Add or remove users who may read it and its later versions",
    errors: ["quota_exceeded", "artifact_revoked"],
  },
  getArtifactUrl: {
    address: "POST /v1/artifacts/:id/links",
    spec: "getArtifactUrlSpec",
    summary: "Get a fresh link",
    errors: ["quota_exceeded", "artifact_revoked", "conflict", "artifact_storage_failed"],
    creates: true,
    without: ["ids", "inFolder", "owner"],
  },
  revokeLinks: {
    address: "DELETE /v1/artifacts/:id/links",
    spec: "revokeLinksSpec",
    summary: "End all of an artifact's links",
  },
  getArtifactUrls: {
    address: "POST /v1/links",
    spec: "getArtifactUrlSpec",
    summary: "Get fresh links for several artifacts, or one to a zip of them or of a folder",
    errors: ["quota_exceeded", "artifact_not_found", "artifact_revoked", "conflict", "artifact_storage_failed"],
    creates: true,
  },
  revokeLink: { address: "DELETE /v1/links/:id", spec: "revokeLinksSpec", summary: "End one link" },

  updateMany: {
    address: "POST /v1/batch/update",
    spec: "updateManySpec",
    summary: "Tag or move many files, or move a folder with its shares",
    errors: ["quota_exceeded", "conflict"],
  },
  trashMany: {
    address: "POST /v1/batch/trash",
    spec: "trashManySpec",
    summary: "Move many files to the trash",
    errors: ["artifact_not_found", "artifact_forbidden"],
  },
  restoreMany: {
    address: "POST /v1/batch/restore",
    spec: "restoreManySpec",
    summary: "Take many files out of the trash",
    errors: ["quota_exceeded", "artifact_not_found", "artifact_forbidden"],
  },
  revokeLinksOfMany: {
    address: "POST /v1/batch/revoke-links",
    spec: "revokeLinksOfManySpec",
    summary: "End all links of many files",
  },
  shareMany: {
    address: "POST /v1/batch/share",
    spec: "shareManySpec",
    summary: "Add or remove readers of many files",
    errors: ["quota_exceeded"],
  },
  shareFolder: {
    address: "POST /v1/folders/shares",
    spec: "shareFolderSpec",
    summary: "Add or remove users who may read or write in a folder, or leave one",
    errors: ["quota_exceeded", "artifact_not_found", "artifact_forbidden"],
  },

  uploadFile: {
    address: "POST /v1/artifacts",
    spec: "uploadFileSpec",
    summary: "Store the body, or the file at `url`, and get a link",
    errors: [
      "fetch_failed",
      "checksum_mismatch",
      "conflict",
      "quota_exceeded",
      "artifact_storage_failed",
      "artifact_not_found",
      "artifact_revoked",
      "artifact_forbidden",
    ],
    creates: true,
    file: "request",
  },
  editText: {
    address: "POST /v1/artifacts/:id/edits",
    spec: "editTextSpec",
    summary: "Make the next version of a text by replacing parts of it; needs `artifacts:read` too",
    errors: ["checksum_mismatch", "conflict", "quota_exceeded", "artifact_storage_failed"],
    creates: true,
  },
  createUploadUrl: {
    address: "POST /v1/uploads",
    spec: "createUploadUrlWithOriginSpec",
    summary: "Get an upload URL",
    errors: ["artifact_not_found", "artifact_forbidden", "conflict", "quota_exceeded", "artifact_storage_failed"],
    creates: true,
  },

  listOwnKeys: { address: "GET /v1/keys", spec: "listOwnKeysSpec", summary: "List your API keys" },
  createOwnKey: {
    address: "POST /v1/keys",
    spec: "createOwnKeySpec",
    summary: "Make an API key; needs an OIDC sign-in",
    creates: true,
    errors: ["quota_exceeded"],
  },
  revokeOwnKey: { address: "DELETE /v1/keys/:id", spec: "revokeOwnKeySpec", summary: "Revoke one of your API keys" },

  trace: {
    address: "POST /v1/admin/trace",
    spec: "traceSpec",
    summary: "Trace a leaked link or API key",
    errors: ["artifact_not_found", "not_found"],
  },
  revokeInBulk: {
    address: "POST /v1/admin/revocations",
    spec: "revokeInBulkSpec",
    summary: "Revoke links or artifacts in bulk",
  },
  listEvents: { address: "GET /v1/admin/audit", spec: "listEventsSpec", summary: "Read or export the audit log" },
  listAnyArtifacts: {
    address: "GET /v1/admin/artifacts",
    spec: "listAnyArtifactsSpec",
    summary: "List anyone's artifacts",
  },
  getAnyArtifact: {
    address: "GET /v1/admin/artifacts/:id",
    spec: "getAnyArtifactSpec",
    summary: "Anyone's artifact and its links",
  },
  listAnyVersions: {
    address: "GET /v1/admin/artifacts/:id/versions",
    spec: "listAnyVersionsSpec",
    summary: "The versions of anyone's artifact",
  },
  deleteAnyArtifact: {
    address: "DELETE /v1/admin/artifacts/:id",
    spec: "deleteAnyArtifactSpec",
    summary: "Erase anyone's artifact, even a held one",
    errors: ["conflict"],
  },
  readAnyContent: {
    address: "GET /v1/admin/artifacts/:id/content",
    spec: "readAnyContentSpec",
    summary: "The bytes of anyone's artifact, even a revoked one, without a link",
    file: "response",
  },
  revokeAnyArtifact: {
    address: "POST /v1/admin/artifacts/:id/revoke",
    spec: "revokeAnyArtifactSpec",
    summary: "Revoke a file with its versions, and hold it",
  },
  restoreArtifact: {
    address: "POST /v1/admin/artifacts/:id/restore",
    spec: "restoreArtifactSpec",
    summary: "Lift a hold, or else an owner's revocation; old links stay dead",
    errors: ["conflict"],
  },
  revokeAnyLinks: {
    address: "DELETE /v1/admin/artifacts/:id/links",
    spec: "revokeAnyLinksSpec",
    summary: "End all links of anyone's artifact",
  },
  revokeAnyLink: { address: "DELETE /v1/admin/links/:id", spec: "revokeAnyLinksSpec", summary: "End anyone's link" },
  listAnyKeys: { address: "GET /v1/admin/keys", spec: "listAnyKeysSpec", summary: "List anyone's API keys" },
  listKeyMakers: {
    address: "GET /v1/admin/key-makers",
    spec: "listKeyMakersSpec",
    summary: "List the makers of keys whom the issuer refuses, or who can't be checked",
  },
  createAnyKey: {
    address: "POST /v1/admin/keys",
    spec: "createAnyKeySpec",
    summary: "Make an API key for a user",
    creates: true,
  },
  revokeAnyKey: { address: "DELETE /v1/admin/keys/:id", spec: "revokeAnyKeySpec", summary: "Revoke anyone's API key" },
  listConnectors: { address: "GET /v1/admin/connectors", spec: "listConnectorsSpec", summary: "List the connectors" },
  createConnector: {
    address: "POST /v1/admin/connectors",
    spec: "createConnectorSpec",
    summary: "Serve another MCP server at /mcp/{name}",
    errors: ["conflict"],
    creates: true,
  },
  getConnector: {
    address: "GET /v1/admin/connectors/:id",
    spec: "getConnectorSpec",
    summary: "One connector, by its name",
  },
  updateConnector: {
    address: "PATCH /v1/admin/connectors/:id",
    spec: "updateConnectorSpec",
    summary: "Change a connector",
    errors: ["conflict"],
  },
  deleteConnector: {
    address: "DELETE /v1/admin/connectors/:id",
    spec: "deleteConnectorSpec",
    summary: "Delete a connector",
  },
  getUsage: {
    address: "GET /v1/admin/usage",
    spec: "getUsageSpec",
    summary: "Images and providers' tokens, by day, user and model",
  },
  listUsers: {
    address: "GET /v1/admin/users",
    spec: "listUsersSpec",
    summary: "List or search users, with their usage and limits",
  },
  getUser: { address: "GET /v1/admin/users/:id", spec: "getUserSpec", summary: "One user's usage and limits" },
  updateUser: { address: "PATCH /v1/admin/users/:id", spec: "updateUserSpec", summary: "Override a user's limits" },
  suspendUser: {
    address: "POST /v1/admin/users/:id/suspend",
    spec: "suspendUserSpec",
    summary: "Suspend a user and end their links",
  },
  transferUser: {
    address: "POST /v1/admin/users/:id/transfer",
    spec: "transferUserSpec",
    summary: "Give all of a user's artifacts to another, and end their links and shares",
    errors: ["quota_exceeded", "conflict"],
  },
  eraseUser: {
    address: "POST /v1/admin/users/:id/erase",
    spec: "eraseUserSpec",
    summary: "Delete all of a user's artifacts, except held ones",
    errors: ["conflict"],
  },
  resumeUser: {
    address: "POST /v1/admin/users/:id/resume",
    spec: "resumeUserSpec",
    summary: "Resume a user; their old links stay dead",
  },
  readFeed: {
    address: "GET /v1/admin/feed",
    spec: "readFeedSpec",
    summary: "Follow the audit log, oldest first, as entries that never change",
    errors: ["conflict"],
  },
  getEvidence: {
    address: "GET /v1/admin/evidence",
    spec: "getEvidenceSpec",
    summary: "The public key, the seals and the webhook's backlog",
  },
  sealEvidence: {
    address: "POST /v1/admin/evidence/seal",
    spec: "sealEvidenceSpec",
    summary: "Seal the feed's new entries now",
  },
  listSegments: {
    address: "GET /v1/admin/evidence/segments",
    spec: "listSegmentsSpec",
    summary: "List the sealed segments",
  },
  readSegment: {
    address: "GET /v1/admin/evidence/segments/:id",
    spec: "readSegmentSpec",
    summary: "A sealed segment's bytes",
    file: "response",
  },
  countFetches: {
    address: "POST /v1/admin/evidence/fetch-counts",
    spec: "countFetchesSpec",
    summary: "The fetch counts of many links, to compare with the segments",
  },
  runSweep: { address: "POST /v1/admin/sweep", spec: "runSweepSpec", summary: "Run the scheduled clean-up now" },
} as const satisfies Record<string, Route>;

export type Routes = typeof ROUTES;
export type RouteName = keyof Routes;

export type Arguments<Name extends RouteName> = RouteArguments<Routes[Name]>;
export type Result<Name extends RouteName> = RouteResult<Routes[Name]>;
