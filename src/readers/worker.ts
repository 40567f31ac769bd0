import { WorkerEntrypoint } from "cloudflare:workers";
import type { Outcome } from "../contract/errors.ts";
import type { Answer } from "./answer.ts";
import type { Question, TextFile } from "./inside.ts";
import type { DocumentFormat, Extraction, RangedFile } from "./outline.ts";

/**
 * Runs other people's parsers on users' files. It is a Worker of its own, with no bindings and no address, so a parser
 * that is subverted reaches no storage, and one that runs out of memory ends nobody's download. Being an
 * isolate of its own, it also has its own copy of the memory budget.
 */
export default class Readers extends WorkerEntrypoint {
  /** Cloudflare deploys no Worker without a handler. */
  override fetch(): Response {
    return new Response(null, { status: 404 });
  }

  /** `userId` only decides whose turn it is. */
  async extract(userId: string, format: DocumentFormat, file: RangedFile): Promise<Extraction> {
    const { extract } = await import("./documents/extract.ts");
    return extract(userId, format, file);
  }

  async readInside(userId: string, file: TextFile, question: Question): Promise<Outcome<Answer>> {
    const { readInside } = await import("./inside.ts");
    return readInside(userId, file, question);
  }
}
