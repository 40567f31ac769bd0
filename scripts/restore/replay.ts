import { type SQL, sql } from "drizzle-orm";
import { type Action, BY_A_WRITER, FROM_THE_TRASH, MOVED_OUT, ONLY_THE_HOLD } from "../../src/contract/actions.ts";
import { DAY_MS } from "../../src/contract/limits.ts";
import { events as eventLog } from "../../src/platform/db/audit-schema.ts";
import { allOf, equals, exists } from "../../src/platform/db/conditions.ts";
import { upkeep } from "../../src/platform/db/limits-schema.ts";
import { apiKeys, artifacts, users } from "../../src/platform/db/schema.ts";
import { shares } from "../../src/platform/db/share-schema.ts";
import { update } from "../../src/platform/db/statements.ts";
import { CHAIN } from "../../src/registry/artifacts/chain.ts";
import { isWithin } from "../../src/registry/artifacts/folder-paths.ts";
import { STATUS_AFTER, STATUS_BEFORE_TRASH, statusAllows } from "../../src/registry/artifacts/lifecycle.ts";
import {
  NEXT_REVISION,
  type Removal,
  type RowUpdate,
  toHeld,
  toRevoked,
  toTrash,
} from "../../src/registry/artifacts/removal-updates.ts";
import { ERASED_WORDING } from "../../src/registry/artifacts/wording.ts";
import { onConnector } from "./connectors.ts";
import type { SavedEvent } from "./events.ts";
import { onLeavers } from "./leavers.ts";
import { choosing, NOW } from "./statements.ts";

// What takes access away is replayed, and so is leaving the trash, where a file would be erased. Running it twice
// changes nothing more.

/** Time to notice a mistake and restore again, before the sweep erases bytes that the events cannot account for. */
export const AFTER_GRACE = sql`${NOW} + ${7 * DAY_MS}`;

const having = (events: SavedEvent[], ...actions: Action[]): SavedEvent[] =>
  events.filter((event) => actions.includes(event.action as Action));

const artifactIds = (events: SavedEvent[]): string[] => events.flatMap((event) => event.artifactId ?? []);

/** Which removals a restore undid. One from the trash lifts no revocation, nor the reverse. */
function undoes({ reason }: SavedEvent, removal: SavedEvent): boolean {
  if ((reason === FROM_THE_TRASH) !== (removal.action === "artifact.trashed")) return false;
  return !reason?.startsWith(ONLY_THE_HOLD) || removal.actorId !== removal.ownerId;
}

/** For each artifact, its `action`s that no later restore undid. */
function stillInForce(events: SavedEvent[], action: "artifact.revoked" | "artifact.trashed"): SavedEvent[] {
  const histories = Map.groupBy(having(events, action, "artifact.restored"), (event) => event.artifactId);
  return [...histories.values()].flatMap((history) => {
    let inForce: SavedEvent[] = [];
    for (const event of history) {
      if (event.action === action) inForce.push(event);
      else inForce = inForce.filter((removal) => !undoes(event, removal));
    }
    return inForce;
  });
}

const BY_OWNER = sql`${eventLog.actorId} = ${eventLog.ownerId}`;

/** The events of one call have the same time. That names their removal, so they are still restored together. */
function lastRemoval(action: Action, further?: SQL): Removal {
  const areIts = allOf(sql`${eventLog.artifactId} = ${artifacts.id}`, sql`+${eventLog.action} = ${action}`, further);
  const at = sql`coalesce((SELECT max(${eventLog.at}) FROM ${eventLog} WHERE ${areIts}), ${NOW})`;
  return { id: at, at };
}

function onArtifacts(events: SavedEvent[]): SQL[] {
  const change = (chosen: SavedEvent[], set: RowUpdate["set"], guard: SQL): SQL[] =>
    choosing(artifacts.id, artifactIds(chosen)).map((ids) => update(artifacts, set, allOf(ids, guard)));
  const remove = (chosen: SavedEvent[], { set, guard }: RowUpdate, further?: SQL): SQL[] =>
    change(chosen, set, allOf(guard, further));
  const revocations = stillInForce(events, "artifact.revoked");
  const trashings = stillInForce(events, "artifact.trashed");
  const stillTrashed = new Set(artifactIds(trashings));
  const untrashings = having(events, "artifact.restored").filter(
    ({ reason, artifactId }) => reason === FROM_THE_TRASH && !stillTrashed.has(artifactId ?? ""),
  );
  const untrashed = {
    status: STATUS_BEFORE_TRASH,
    trashedAt: null,
    trashedWith: null,
    retainUntil: artifacts.retainUntilRestored,
    retainUntilRestored: null,
    revision: NEXT_REVISION,
  };
  const byOwner = revocations.filter(({ actorId, ownerId }) => actorId === ownerId);
  const byOthers = revocations.filter(({ actorId, ownerId }) => actorId !== ownerId);
  const byOwnersKey = Map.groupBy(
    byOwner.filter(({ apiKeyId }) => apiKeyId),
    (event) => event.apiKeyId,
  );
  const held = toHeld(lastRemoval("artifact.revoked"));
  // The events say that a retention changed, but not to what. One without a reason sums up updates of any kind.
  const retained = [
    ...having(events, "artifact.updated").filter(({ reason }) => reason?.includes("retainUntil") ?? true),
    ...having(events, "artifact.restored"),
  ];
  const isTemporary = allOf(statusAllows("expire"), equals(artifacts.isTemporary, 1));
  const renewed = {
    retainUntil: sql`max(${artifacts.retainUntil}, ${AFTER_GRACE})`,
    storedUntil: null,
    renewedAt: NOW,
  };
  return [
    ...change(untrashings, untrashed, statusAllows("untrash")),
    ...change(retained, renewed, statusAllows("expire")),
    ...change(having(events, "link.issued", "artifact.viewed"), renewed, isTemporary),
    ...change(having(events, "artifact.updated"), { ...renewed, isTemporary: 0 }, isTemporary),
    // The next sweep then gives each renewed file its whole retention period.
    update(upkeep, { retentionSettings: null }, sql`1`),
    ...remove(byOwner, toRevoked(lastRemoval("artifact.revoked", BY_OWNER))),
    ...remove(
      trashings.filter(({ reason }) => reason === BY_A_WRITER),
      toTrash(lastRemoval("artifact.trashed"), null),
    ),
    ...remove(trashings, toTrash(lastRemoval("artifact.trashed"), AFTER_GRACE)),
    ...remove(byOthers, held),
    ...[...byOwnersKey].flatMap(([apiKeyId, chosen]) =>
      remove(chosen, held, exists(apiKeys, sql`${apiKeys.id} = ${apiKeyId} AND instr(${apiKeys.scopes}, 'admin')`)),
    ),
    ...change(
      having(events, "artifact.deleted"),
      { status: STATUS_AFTER.delete, sweepAt: NOW, ...ERASED_WORDING },
      statusAllows("deleteAsAdmin"),
    ),
  ];
}

/** One user's shares of a file. A version that the restore has lost names no file, so all they had of the owner end. */
function sharesWithUser({ artifactId, reason }: SavedEvent): SQL {
  const chain = sql`(SELECT ${CHAIN} FROM ${artifacts} WHERE ${artifacts.id} = ${artifactId} AND ${artifacts.sha256} IS NOT NULL)`;
  return sql`${shares.userId} = ${reason} AND ${shares.chain} = coalesce(${chain}, ${shares.chain}) AND ${shares.folder} IS NULL`;
}

/** All shares of a deleted file. If its newest version is lost, the others that the same call removed name it. */
const sharesOfDeleted = ({ at }: SavedEvent): SQL =>
  sql`${shares.chain} IN (SELECT ${CHAIN} FROM ${eventLog} CROSS JOIN ${artifacts} ON ${artifacts.id} = ${eventLog.artifactId}
    WHERE ${eventLog.at} = ${at} AND ${eventLog.action} IN ('artifact.unshared', 'artifact.trashed'))`;

/** The reason names the user, unless the file was deleted. */
function onShares(events: SavedEvent[]): SQL[] {
  const unsharings = having(events, "artifact.unshared").filter(({ reason }) => reason !== MOVED_OUT);
  return unsharings.map((event) => {
    const { at, ownerId, reason } = event;
    const areTheirs = sql`${reason ? sharesWithUser(event) : sharesOfDeleted(event)} AND ${shares.ownerId} = ${ownerId}`;
    return update(
      shares,
      { endedAt: at },
      sql`${areTheirs} AND ${shares.endedAt} IS NULL AND ${shares.createdAt} <= ${at}`,
    );
  });
}

/**
 * Ends the shares of folders that were ended, and narrows those that were narrowed. The events do not say where a file
 * was moved to, so a folder that it left, and is in again since the restore, is no longer shared either.
 */
function onFolderShares(events: SavedEvent[]): SQL[] {
  const wordsOf = ({ reason }: SavedEvent): string[] => (reason ?? "").split(" ");
  const ended = having(events, "folder.unshared").map((event) => wordsOf(event)[0] as string);
  const lastRoles = new Map(
    having(events, "folder.shared").map((event) => wordsOf(event) as [id: string, role: string]),
  );
  const narrowed = [...lastRoles].flatMap(([id, role]) => (role === "read" ? id : []));
  const movedOut = having(events, "artifact.unshared").filter(({ reason }) => reason === MOVED_OUT);
  const end = (chosen: SQL): SQL => update(shares, { endedAt: NOW }, allOf(chosen, sql`${shares.endedAt} IS NULL`));
  const holds = (files: SQL): SQL =>
    exists(
      artifacts,
      allOf(files, sql`+${artifacts.ownerId} = ${shares.ownerId}`, isWithin(artifacts.folder, shares.folder)),
    );
  // A version that the restore has lost names no file, so all folders of its owner are no longer shared.
  const isLost = sql`${artifacts.sha256} IS NULL AND +${artifacts.status} = ${STATUS_AFTER.abandon}`;
  const ownersOfLost = (files: SQL): SQL =>
    sql`${shares.ownerId} IN (SELECT ${artifacts.ownerId} FROM ${artifacts} WHERE ${files} AND ${isLost})`;
  return [
    ...choosing(shares.id, ended).map(end),
    ...choosing(shares.id, narrowed).map((chosen) => update(shares, { role: "read" }, chosen)),
    ...choosing(artifacts.id, artifactIds(movedOut)).map((files) =>
      end(sql`${shares.folder} IS NOT NULL AND (${holds(files)} OR ${ownersOfLost(files)})`),
    ),
  ];
}

function onAccounts(events: SavedEvent[]): SQL[] {
  const byUser = Map.groupBy(having(events, "user.suspended", "user.resumed"), (event) => event.ownerId ?? "");
  const suspensions = [...byUser].flatMap(([id, history]) => {
    const last = history.findLast((event) => event.action === "user.suspended");
    if (!last) return [];
    const isTheirs = equals(users.id, id);
    const endSignIns = update(users, { lastSuspendedAt: last.at }, isTheirs);
    const suspend = update(
      users,
      { suspendedAt: last.at, suspendedReason: last.reason ?? null },
      sql`${isTheirs} AND ${users.suspendedAt} IS NULL`,
    );
    return last === history.at(-1) ? [endSignIns, suspend] : [endSignIns];
  });
  const revocations = having(events, "key.revoked").map(({ at, targetKeyId }) =>
    update(apiKeys, { revokedAt: at }, sql`${apiKeys.id} = ${targetKeyId} AND ${apiKeys.revokedAt} IS NULL`),
  );
  return [...suspensions, ...revocations];
}

/** `events` are oldest first. */
export const replay = (events: SavedEvent[]): SQL[] => [
  ...onAccounts(events),
  ...onArtifacts(events),
  ...onShares(events),
  ...onFolderShares(events),
  ...events.flatMap(onConnector),
  ...onLeavers(having(events, "artifact.transferred"), having(events, "user.erased")),
];
