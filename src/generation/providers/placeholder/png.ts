const SIGNATURE = Uint8Array.of(0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a);
const INDEXED_COLOUR = 3;

export interface IndexedImage {
  width: number;
  height: number;
  /** Red, green and blue of each of 256 colours. */
  palette: Uint8Array;
  /** The opacity of each colour. */
  alpha?: Uint8Array;
  /** Stored as the PNG's `Comment`. ASCII. */
  comment: string;
  drawRow(y: number, row: Uint8Array): void;
}

export async function encodePng(image: IndexedImage): Promise<Uint8Array> {
  // Loaded on first use, to keep the Worker's start short.
  const { crc32, deflateSync } = await import("node:zlib");
  const uint32 = (value: number): Uint8Array => Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);
  const encoder = new TextEncoder();
  function chunk(type: string, data: Uint8Array): Uint8Array[] {
    const name = encoder.encode(type);
    return [uint32(data.length), name, data, uint32(crc32(data, crc32(name)))];
  }
  const { width, height } = image;
  // Each row starts with its filter, 0.
  const rows = new Uint8Array(height * (width + 1));
  for (let y = 0; y < height; y++) image.drawRow(y, rows.subarray(y * (width + 1) + 1, (y + 1) * (width + 1)));
  return new Blob([
    SIGNATURE,
    ...chunk("IHDR", Uint8Array.of(...uint32(width), ...uint32(height), 8, INDEXED_COLOUR, 0, 0, 0)),
    ...chunk("PLTE", image.palette),
    ...(image.alpha ? chunk("tRNS", image.alpha) : []),
    ...chunk("tEXt", encoder.encode(`Comment\0${image.comment}`)),
    ...chunk("IDAT", deflateSync(rows)),
    ...chunk("IEND", new Uint8Array(0)),
  ]).bytes();
}
