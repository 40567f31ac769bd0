import { createHash, randomBytes } from "node:crypto";

export const newSigningSecret = (): string => randomBytes(32).toString("base64url");

export const newApiKey = (): string => `ark_${newSigningSecret()}`;

export const sha256Hex = (text: string): string => createHash("sha256").update(text).digest("hex");
