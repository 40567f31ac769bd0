import { assetLines } from "../../contract/wording.ts";
import { uploadArtifact } from "../../registry/ingest/inline.ts";
import { defineTool } from "./tool.ts";

const inlineOnly = defineTool({
  name: "upload_artifact",
  title: "Store a small file",
  description:
    "Store text that you wrote, or a tiny file as base64, and get a link. For a file on disk use create_upload_url.",
  hints: { readOnly: false, destructive: false, idempotent: false },
  operation: uploadArtifact,
  unlisted: ["url", "file"],
  present: ({ assets, joined }) => ({
    lines: [`${joined ? "Already stored" : "Stored"} ${assets[0]?.size} bytes.`, ...assetLines(assets)],
    links: assets,
  }),
});

export const uploadArtifactTool = defineTool({
  ...inlineOnly,
  title: "Store text, or a file from a URL",
  description:
    "Store text you wrote, a public https url's file or tiny base64, and get a link. For a file on disk use create_upload_url.",
  hints: { ...inlineOnly.hints, openWorld: true },
  unlisted: [],
  // ChatGPT puts an attachment's temporary address in this argument.
  meta: { "openai/fileParams": ["file"] },
  withoutFetching: inlineOnly,
});
