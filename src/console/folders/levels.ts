import { hasCode } from "../../contract/errors.ts";
import type { FolderFacts } from "../../contract/specs/listing.ts";
import { listArtifacts } from "../../registry/artifacts/list.ts";
import type { Context } from "../../registry/core/caller.ts";
import { perform } from "../../registry/core/operation.ts";
import { asArguments, type FolderLocation } from "../location.ts";

export type Level = FolderLocation & FolderFacts;

export async function levelOf(context: Context, location: FolderLocation): Promise<Level> {
  return { ...(await perform(listArtifacts, context, { ...asArguments(location), limit: 1 })), ...location };
}

/** The folders that lead to `location`, each with its subfolders. For another's folder they begin where the share does. */
export async function levelsAbove(context: Context, { folder, owner }: FolderLocation): Promise<Level[]> {
  const parts = folder ? folder.split("/") : [];
  const paths = parts.map((_, depth) => parts.slice(0, depth).join("/")).slice(owner === undefined ? 0 : 1);
  const levels = await Promise.all(
    paths.map((path) =>
      levelOf(context, { folder: path, owner }).catch((error: unknown) =>
        hasCode(error, "artifact_not_found") ? undefined : Promise.reject(error),
      ),
    ),
  );
  return levels.filter((level) => level !== undefined);
}
