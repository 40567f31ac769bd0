import type { View } from "image-size/types/view";
import { type Box, boxes, findBox } from "./boxes.ts";
import type { Size } from "./size.ts";
import type { Source } from "./source.ts";

/** The primary image of a HEIC or AVIF after cropping and rotation; image-size reports the largest one instead. */
export async function heifSize(source: Source): Promise<Size | undefined> {
  const content = (box: Box): Promise<View> => source(box.start, box.end - box.start);
  const meta = await findBox(source, "meta");
  const pitm = await content(await findBox(source, "pitm", meta.start + 4, meta.end));
  const iprp = await findBox(source, "iprp", meta.start + 4, meta.end);
  const ipco = await findBox(source, "ipco", iprp.start, iprp.end);
  const ipma = await content(await findBox(source, "ipma", iprp.start, iprp.end));

  const all = await Array.fromAsync(boxes(source, ipco.start, ipco.end));
  const primaryItem = pitm.u8(0) === 0 ? pitm.u16be(4) : pitm.u32be(4);
  const properties = propertyNumbers(ipma, primaryItem).flatMap((number) => all[number - 1] ?? []);
  const ispe = properties.find((box) => box.type === "ispe");
  if (!ispe) return undefined;

  const extent = await content(ispe);
  let size = { width: extent.u32be(4), height: extent.u32be(8) };
  for (const box of properties) {
    if (box.type === "clap") size = cropped(size, await content(box));
    if (box.type === "irot" && (await content(box)).u8(0) % 2 === 1) size = { width: size.height, height: size.width };
  }
  return size;
}

/** An item's properties, counted from 1, in the order in which they apply (ISO/IEC 23008-12, 9.3). */
function propertyNumbers(ipma: View, item: number): number[] {
  const idBytes = ipma.u8(0) === 0 ? 2 : 4;
  const numberBytes = ipma.u8(3) & 1 ? 2 : 1;
  let at = 8;
  while ((idBytes === 2 ? ipma.u16be(at) : ipma.u32be(at)) !== item) {
    at += idBytes + 1 + ipma.u8(at + idBytes) * numberBytes;
  }
  const first = at + idBytes + 1;
  return Array.from({ length: ipma.u8(at + idBytes) }, (_, index) =>
    numberBytes === 2 ? ipma.u16be(first + 2 * index) & 0x7fff : ipma.u8(first + index) & 0x7f,
  );
}

function cropped(size: Size, clap: View): Size {
  const width = Math.round(clap.u32be(0) / clap.u32be(4));
  const height = Math.round(clap.u32be(8) / clap.u32be(12));
  return width > 0 && width <= size.width && height > 0 && height <= size.height ? { width, height } : size;
}
