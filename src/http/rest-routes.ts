import type { SpecOf } from "../contract/route.ts";
import type { RouteName, Routes } from "../contract/routes.ts";
import type { Spec } from "../contract/spec.ts";
import type { JOB_OPERATIONS, JobOperationName } from "../generation/jobs/operations.ts";
import { createAnyKey, createOwnKey } from "../registry/accounts/keys/create.ts";
import { listKeyMakers } from "../registry/accounts/keys/makers.ts";
import { listAnyKeys, listOwnKeys, revokeAnyKey, revokeOwnKey } from "../registry/accounts/keys/manage.ts";
import { listUsers } from "../registry/accounts/users/directory.ts";
import { getUser, resumeUser, suspendUser, updateUser } from "../registry/accounts/users/manage.ts";
import { revokeInBulk } from "../registry/admin/bulk-revocation.ts";
import { eraseUser } from "../registry/admin/leavers/erase.ts";
import { transferUser } from "../registry/admin/leavers/transfer.ts";
import { getUsage } from "../registry/admin/spending.ts";
import { runSweep } from "../registry/admin/sweep.ts";
import { trace } from "../registry/admin/trace.ts";
import { deleteAnyArtifact, deleteArtifact } from "../registry/artifacts/delete.ts";
import { listAnyArtifacts, listWithHashes } from "../registry/artifacts/list.ts";
import { restoreArtifact } from "../registry/artifacts/restore.ts";
import { revokeAnyArtifact, revokeArtifact } from "../registry/artifacts/revoke.ts";
import { shareArtifact } from "../registry/artifacts/shares/change.ts";
import { updateArtifact } from "../registry/artifacts/update.ts";
import { revokeLinksOfMany } from "../registry/batch/revoke-links.ts";
import { shareMany } from "../registry/batch/share.ts";
import { shareFolder } from "../registry/batch/share-folder.ts";
import { restoreMany, trashMany } from "../registry/batch/trash.ts";
import { updateMany } from "../registry/batch/update.ts";
import { createConnector, deleteConnector, updateConnector } from "../registry/connectors/manage.ts";
import { getConnector, listConnectors } from "../registry/connectors/records.ts";
import type { Operation } from "../registry/core/operation.ts";
import { readFeed } from "../registry/evidence/feed.ts";
import { countFetches, getEvidence, listSegments, sealEvidence } from "../registry/evidence/operations.ts";
import { editText } from "../registry/ingest/edits/edit.ts";
import { createUploadUrlWithOrigin } from "../registry/ingest/upload-url/create.ts";
import { getArtifactUrl } from "../registry/links/get-url.ts";
import { revokeAnyLinks, revokeLinks } from "../registry/links/revoke.ts";
import { getAnyArtifact, getArtifact } from "../registry/reading/get.ts";
import { viewWithToken } from "../registry/reading/view.ts";
import { listAnyVersions, listVersions } from "../registry/versions/history.ts";
import { restoreFromTrash, trashArtifact } from "../registry/versions/trash.ts";
import type { Http } from "./app-env.ts";
import { eventsOrExport, fileContent, segmentBytes, uploadBody } from "./rest-handlers.ts";

/** For a route that reads or answers something other than JSON. */
export type Handler = (c: Http) => Promise<Response>;

/** An operation that runs in the user's Durable Object is given by its name. */
type InUserObject<Given extends Spec> = {
  [Name in JobOperationName]: (typeof JOB_OPERATIONS)[Name] extends Given ? Name : never;
}[JobOperationName];

type Binding<Given extends Spec> = Operation<Given["input"], Given["output"]> | InUserObject<Given> | Handler;

/** What carries out each route of contract/routes.ts. */
export const BINDINGS: { [Name in RouteName]: Binding<SpecOf<Routes[Name]>> } = {
  whoami: "whoami",
  generateImage: "generateImage",
  getJob: "getJob",
  cancelJob: "cancelJob",

  listArtifacts: listWithHashes,
  getArtifact,
  readContent: fileContent("own"),
  viewArtifact: viewWithToken,
  listVersions,
  updateArtifact,
  trashArtifact,
  restoreFromTrash,
  deleteArtifact,
  revokeArtifact,
  shareArtifact,
  getArtifactUrl,
  revokeLinks,
  getArtifactUrls: getArtifactUrl,
  revokeLink: revokeLinks,

  updateMany,
  trashMany,
  restoreMany,
  revokeLinksOfMany,
  shareMany,
  shareFolder,

  uploadFile: uploadBody,
  editText,
  createUploadUrl: createUploadUrlWithOrigin,

  listOwnKeys,
  createOwnKey,
  revokeOwnKey,

  trace,
  revokeInBulk,
  listEvents: eventsOrExport,
  listAnyArtifacts,
  getAnyArtifact,
  listAnyVersions,
  deleteAnyArtifact,
  readAnyContent: fileContent("any"),
  revokeAnyArtifact,
  restoreArtifact,
  revokeAnyLinks,
  revokeAnyLink: revokeAnyLinks,
  listAnyKeys,
  listKeyMakers,
  createAnyKey,
  revokeAnyKey,
  listConnectors,
  createConnector,
  getConnector,
  updateConnector,
  deleteConnector,
  getUsage,
  listUsers,
  getUser,
  updateUser,
  suspendUser,
  transferUser,
  eraseUser,
  resumeUser,
  readFeed,
  getEvidence,
  sealEvidence,
  listSegments,
  readSegment: segmentBytes,
  countFetches,
  runSweep,
};
