import { randomBytes } from "node:crypto";
import type { Client } from "../../client/client.ts";
import { CliError } from "../cli-error.ts";
import { attempt, type Check } from "./check.ts";

const FIX =
  "For error 9423, buy Cloudflare Images or wait for the next month. Else the Worker's log has preview.failed.";

/**
 * One pixel in a random colour. Cloudflare keeps serving a transformation that it has already counted, so the image
 * must be new.
 */
const newGif = (): Blob =>
  new Blob([
    Buffer.from(`47494638396101000100800000${randomBytes(6).toString("hex")}2c00000000010001000002024401003b`, "hex"),
  ]);

/** Has the Images binding scale an image, as `view_artifact` does for a model. */
export function checkScaling(api: Client): Promise<Check> {
  async function scale(): Promise<string> {
    const { id } = await api.upload(newGif(), { name: "doctor.gif" });
    try {
      const { view } = await api.viewArtifact({ id });
      if (view.as === "image") return "the Images binding scales a new image";
      const isSpent = view.as === "link" && view.isAllowanceSpent;
      throw new CliError(isSpent ? "this month's allowance is spent (error 9423)" : "a new image could not be scaled");
    } finally {
      await api.deleteArtifact({ id });
    }
  }
  return attempt("scaling", scale, FIX);
}
