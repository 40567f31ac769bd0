import { z } from "zod";
import { defineOperation } from "../registry/operation.ts";
import { limitsSchema, usageSchema } from "../registry/users/manage.ts";
import type { JobContext } from "./caller-line.ts";
import { listModels } from "./models.ts";

const count = z.number();

export const whoami = defineOperation({
  input: z.object({}),
  output: z.object({
    userId: z.string(),
    apiKeyId: z.string().optional(),
    scopes: z.array(z.string()),
    models: z.array(z.string()).describe("The first is the default"),
    usage: usageSchema.extend({ imagesToday: count, openJobs: count }),
    limits: limitsSchema
      .extend({
        runningJobs: count,
        queuedJobs: count,
        maxUploadBytes: count,
        linkTtlSeconds: count,
        linkMaxTtlSeconds: count,
        retentionDays: count,
      })
      .describe("0 is no limit"),
  }),
  run: async ({ caller, config, env, jobs }: JobContext) => ({
    userId: caller.userId,
    apiKeyId: caller.apiKeyId,
    scopes: caller.scopes,
    models: listModels(config, env.AI),
    usage: { ...caller.usage, imagesToday: jobs.store.imagesToday(), openJobs: jobs.store.open().length },
    limits: {
      ...caller.limits,
      runningJobs: config.USER_RUNNING_JOBS,
      queuedJobs: config.USER_QUEUED_JOBS,
      maxUploadBytes: config.MAX_UPLOAD_BYTES,
      linkTtlSeconds: config.LINK_TTL_SECONDS,
      linkMaxTtlSeconds: config.LINK_MAX_TTL_SECONDS,
      retentionDays: config.RETENTION_DAYS,
    },
  }),
});
