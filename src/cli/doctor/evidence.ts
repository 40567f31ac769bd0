import type { WebhookStatus } from "../../contract/specs/evidence.ts";
import { asCliError, codeOf } from "../cli-error.ts";
import { apiAt } from "../client/api.ts";
import type { Target } from "../client/target.ts";
import { toSecond } from "../terminal/output.ts";
import { type Check, check, passed } from "./check.ts";
import type { Readiness } from "./instance.ts";

const WEBHOOK_FIX = "Mend the receiver, or WEBHOOK_URL. Nothing is lost meanwhile.";
const SIGNING_FIX = "Run `npm run deploy`, which generates one.";

export function webhookLine({ origin, backlog, lastError, lastErrorAt }: WebhookStatus): string {
  const error = lastError ? `last error, ${toSecond(lastErrorAt)}: ${lastError}` : "no error so far";
  return `${origin} has a backlog of ${backlog}; ${error}`;
}

async function checkWebhook(admin: Target): Promise<Check> {
  try {
    const { webhook } = await apiAt(admin).getEvidence();
    if (!webhook) return check("off", "webhook", "WEBHOOK_URL is not set");
    if (webhook.failures === 0) return passed("webhook", webhookLine(webhook));
    return check("failed", "webhook", webhookLine(webhook), WEBHOOK_FIX);
  } catch (error) {
    const isNoAdmin = ["unauthorized", "insufficient_scope"].includes(String(codeOf(error)));
    return isNoAdmin
      ? check("skipped", "webhook", "its backlog takes an admin's key to see")
      : check("failed", "webhook", asCliError(error).message);
  }
}

export async function checkEvidence(admin: Target, features: Readiness["features"]): Promise<Check[]> {
  const seals = features.signedAudit
    ? passed("audit seals", "segments are chained and signed")
    : check("note", "audit seals", "segments are chained but unsigned: AUDIT_SIGNING_KEY is not set", SIGNING_FIX);
  return features.webhook ? [seals, await checkWebhook(admin)] : [seals];
}
