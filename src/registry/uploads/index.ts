export { createUploadUrl } from "./create-url.ts";
export { directUploadInput, uploadRequestBody, uploadResultSchema } from "./direct.ts";
export { uploadArtifact } from "./inline.ts";
