import * as z from "zod";
import { artifactIdField, reasonField } from "../../contract/input/fields.ts";
import { MAX_FILES_PER_ZIP } from "../../contract/limits.ts";
import { among } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { columnsOf } from "../../platform/db/statements.ts";
import { artifactsWhere } from "../artifacts/queries.ts";
import { versionsToRemove } from "../artifacts/removal.ts";
import { hold } from "../artifacts/revoke.ts";
import { defineOperation } from "../core/operation.ts";
import { endAllLinks } from "../links/revoke.ts";

/** Holds all the files of a zip, or ends all their links. One call for each would pass a request's D1 queries. */
export const stopFiles = defineOperation({
  scope: "admin",
  destructive: true,
  input: z.object({
    ids: z.array(artifactIdField).max(MAX_FILES_PER_ZIP),
    target: z.enum(["links", "artifacts"]),
    reason: reasonField.optional(),
  }),
  output: z.object({ count: z.number() }),
  async run(context, { ids, target, reason }) {
    const files = artifactsWhere(columnsOf(artifacts, "id", "chainId"), among(artifacts.id, ids));
    const stop = target === "links" ? endAllLinks : hold;
    return { count: await stop(context, versionsToRemove(await context.db.all(files)), reason) };
  },
});
