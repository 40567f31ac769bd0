import { MIB } from "../../contract/limits.ts";
import { MEMORY } from "../../platform/memory-budget.ts";
import type { DocumentFormat, Extraction, Outline, RangedFile } from "../outline.ts";
import { Archive } from "./archive.ts";
import { readDocx } from "./docx.ts";
import { broken, Refusal } from "./limits.ts";
import { readOdp } from "./odp.ts";
import { readOds } from "./ods.ts";
import { readOdt } from "./odt.ts";
import { readPptx } from "./pptx.ts";
import { TextBuilder } from "./text-builder.ts";
import { readXlsx } from "./xlsx.ts";

type Reader = (file: RangedFile, text: TextBuilder) => Promise<void>;

const zipped =
  (read: (archive: Archive, text: TextBuilder) => Promise<void>): Reader =>
  async (file, text) =>
    read(await Archive.open(file), text);

const READERS: Record<DocumentFormat, [Outline["unit"], Reader]> = {
  pdf: ["page", async (file, text) => (await import("./pdf.ts")).readPdf(file, text)],
  docx: ["page", zipped(readDocx)],
  xlsx: ["sheet", zipped(readXlsx)],
  pptx: ["slide", zipped(readPptx)],
  odt: ["page", zipped(readOdt)],
  ods: ["sheet", zipped(readOds)],
  odp: ["slide", zipped(readOdp)],
};

/** By the budget's limits, each user has one document read at a time, and a small one can be read beside a large one. */
const estimatedBytes = ({ size }: RangedFile): number => 9 * MIB + Math.min(8 * size, 31 * MIB);

export async function extract(userId: string, format: DocumentFormat, file: RangedFile): Promise<Extraction> {
  const [unit, read] = READERS[format];
  const lease = await MEMORY.bodies.reserve(userId, estimatedBytes(file));
  try {
    const text = new TextBuilder();
    await read(file, text);
    const { outline, chunks } = text.finish({ format, unit });
    const pull = (stream: ReadableByteStreamController): void => {
      const chunk = chunks.shift();
      if (chunk) stream.enqueue(chunk);
      else stream.close();
    };
    return { outline, text: new ReadableStream({ type: "bytes", pull }) };
  } catch (error) {
    // A parser's own message may quote the file, so it is not passed on.
    return { refusal: (error instanceof Refusal ? error : broken(`it is not a valid ${format} file`)).message };
  } finally {
    lease.release();
  }
}
