import { randomBytes } from "node:crypto";

export const newSigningSecret = (): string => randomBytes(32).toString("base64url");

export const newApiKey = (): string => `ark_${randomBytes(32).toString("base64url")}`;
