import { showArtifactsTool } from "./show-artifacts.ts";
import type { Tool } from "./tool.ts";
import { viewArtifactTool } from "./view-artifact.ts";

export const VIEWING_TOOLS: Tool[] = [viewArtifactTool, showArtifactsTool];
