import { cancelJobTool } from "./cancel-job.ts";
import { deleteArtifactTool } from "./delete-artifact.ts";
import { generateImageTool } from "./generate-image.ts";
import { getArtifactTool } from "./get-artifact.ts";
import { getArtifactUrlTool } from "./get-artifact-url.ts";
import { getJobTool } from "./get-job.ts";
import { listArtifactsTool } from "./list-artifacts.ts";
import { revokeArtifactTool } from "./revoke-artifact.ts";
import { revokeLinksTool } from "./revoke-links.ts";
import type { Tool } from "./tool.ts";
import { updateArtifactTool } from "./update-artifact.ts";
import { UPLOAD_TOOLS } from "./upload-tools.ts";
import { VIEWING_TOOLS } from "./viewing-tools.ts";
import { whoamiTool } from "./whoami.ts";

export const TOOLS: Tool[] = [
  generateImageTool,
  getJobTool,
  cancelJobTool,
  getArtifactUrlTool,
  listArtifactsTool,
  getArtifactTool,
  updateArtifactTool,
  revokeLinksTool,
  revokeArtifactTool,
  deleteArtifactTool,
  ...UPLOAD_TOOLS,
  ...VIEWING_TOOLS,
  whoamiTool,
];

export const TOOL_NAMES = TOOLS.map((tool) => tool.name);
