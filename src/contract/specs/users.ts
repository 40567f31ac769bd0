import * as z from "zod";
import { pageFields, reasonField, textField, userField } from "../input/fields.ts";
import { RESETTABLE, VERBATIM } from "../input/lenient.ts";
import { MAX_NAME_CHARS } from "../limits.ts";
import { eachLimit, LIMIT_SETTINGS, userSchema } from "../records/user.ts";
import { defineSpec } from "../spec.ts";

const userInput = z.object({ id: userField });

export const getUserSpec = defineSpec({
  scope: "admin",
  userFields: ["id"],
  input: userInput,
  output: z.object({ user: userSchema }),
});

export const listUsersSpec = defineSpec({
  scope: "admin",
  input: z.object({
    query: textField(MAX_NAME_CHARS).meta(VERBATIM).optional().describe("Part of an id or a name"),
    largest: z.boolean().optional().describe("One page of those who take up the most of the database, in that order"),
    ...pageFields,
  }),
  output: z.object({ users: z.array(userSchema), nextCursor: z.string().optional() }),
});

export const updateUserSpec = defineSpec({
  ...getUserSpec,
  input: userInput.extend(
    eachLimit((name) =>
      z
        .int()
        .min(0)
        .nullable()
        .meta(RESETTABLE)
        .optional()
        .describe(`Overrides ${LIMIT_SETTINGS[name]}; null ends that`),
    ),
  ),
});

export const resumeUserSpec = defineSpec({
  ...getUserSpec,
  input: userInput.extend({ reason: reasonField.optional() }),
});

export const suspendUserSpec = defineSpec({ ...resumeUserSpec, destructive: true });
