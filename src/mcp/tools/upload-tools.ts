import { createUploadUrlTool } from "./create-upload-url.ts";
import type { Tool } from "./tool.ts";
import { uploadArtifactTool } from "./upload-artifact.ts";

export const UPLOAD_TOOLS: Tool[] = [uploadArtifactTool, createUploadUrlTool];
