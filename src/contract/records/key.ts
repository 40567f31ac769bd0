import * as z from "zod";
import { SCOPES } from "../scopes.ts";

const optionalText = z.string().optional();

export const keySchema = z.object({
  id: z.string(),
  userId: z.string(),
  userName: optionalText.describe("In an admin's list"),
  name: z.string(),
  scopes: z.array(z.enum(SCOPES)),
  status: z.enum(["active", "paused", "expired", "revoked"]).describe("Paused while the issuer refuses its maker"),
  createdAt: z.string(),
  createdBy: optionalText,
  createdByKeyId: optionalText,
  expiresAt: optionalText,
  revokedAt: optionalText,
  lastUsedAt: optionalText.describe("To the minute"),
  client: z
    .object({ id: z.string(), redirectUri: z.string(), resource: z.string() })
    .optional()
    .describe("Set for an OAuth grant, which `createdByKeyId` approved. `name` is then the client's own claim"),
});

export type KeyRecord = z.output<typeof keySchema>;
