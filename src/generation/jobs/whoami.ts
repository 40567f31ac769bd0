import { whoamiSpec } from "../../contract/specs/jobs.ts";
import { listModels } from "../../platform/settings/image-model.ts";
import { temporaryDays } from "../../registry/artifacts/retention.ts";
import { ownConnectors } from "../../registry/connectors/records.ts";
import { defineOperation } from "../../registry/core/operation.ts";
import { linkLives } from "../../registry/links/life.ts";
import type { JobContext } from "./caller-line.ts";

export const whoami = defineOperation({
  ...whoamiSpec,
  async run(context: JobContext) {
    const { caller, config, env, jobs } = context;
    return {
      userId: caller.userId,
      apiKeyId: caller.apiKeyId,
      scopes: caller.scopes,
      models: listModels(config, env.AI !== undefined),
      connectors: caller.scopes.includes("connectors:use") ? await ownConnectors(context) : undefined,
      usage: { ...caller.usage, imagesToday: jobs.store.imagesToday(), openJobs: jobs.store.open().length },
      limits: {
        ...caller.limits,
        runningJobs: config.USER_RUNNING_JOBS,
        queuedJobs: config.USER_QUEUED_JOBS,
        maxUploadBytes: config.MAX_UPLOAD_BYTES,
        linkTtlSeconds: linkLives({ caller, config }).usual,
        retentionDays: config.RETENTION_DAYS,
        temporaryDays: temporaryDays(config),
      },
    };
  },
});
