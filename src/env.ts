import type { SettingName } from "./config.ts";
import type { UserObject } from "./mcp/user-object.ts";
import type { FetchLog } from "./registry/audit/fetch-log.ts";

export interface Env extends Partial<Record<SettingName, string>> {
  DB: D1Database;
  IMAGE_ARTIFACTS: R2Bucket;
  USER_OBJECTS: DurableObjectNamespace<UserObject>;
  FETCH_LOGS: DurableObjectNamespace<FetchLog>;
  IMAGES?: ImagesBinding;
  AI?: Ai;
}
