const SIGNATURE = Uint8Array.of(0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a);
const INDEXED_COLOUR = 3;
const BAND_BYTES = 256 * 1024;

const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});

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

function chunk(type: string, data: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(data.length + 12);
  const view = new DataView(bytes.buffer);
  view.setUint32(0, data.length);
  bytes.set(new TextEncoder().encode(type), 4);
  bytes.set(data, 8);
  let crc = ~0;
  for (const byte of bytes.subarray(4, -4)) crc = (CRC_TABLE[(crc ^ byte) & 0xff] ?? 0) ^ (crc >>> 8);
  view.setInt32(bytes.length - 4, ~crc);
  return bytes;
}

/** Draws a band of rows at a time, so the pixels are never held whole. Each row starts with its filter, 0. */
function scanlines({ width, height, drawRow }: IndexedImage): ReadableStream<Uint8Array> {
  const stride = width + 1;
  let y = 0;
  return new ReadableStream({
    pull(controller) {
      const band = new Uint8Array(Math.min(height - y, Math.ceil(BAND_BYTES / stride)) * stride);
      for (let start = 0; start < band.length; start += stride) drawRow(y++, band.subarray(start + 1, start + stride));
      controller.enqueue(band);
      if (y === height) controller.close();
    },
  });
}

export async function encodePng(image: IndexedImage): Promise<Uint8Array> {
  const header = Uint8Array.of(0, 0, 0, 0, 0, 0, 0, 0, 8, INDEXED_COLOUR, 0, 0, 0);
  new DataView(header.buffer).setUint32(0, image.width);
  new DataView(header.buffer).setUint32(4, image.height);
  const pixels = await new Response(scanlines(image).pipeThrough(new CompressionStream("deflate"))).bytes();
  return new Blob([
    SIGNATURE,
    chunk("IHDR", header),
    chunk("PLTE", image.palette),
    ...(image.alpha ? [chunk("tRNS", image.alpha)] : []),
    chunk("tEXt", new TextEncoder().encode(`Comment\0${image.comment}`)),
    chunk("IDAT", pixels),
    chunk("IEND", new Uint8Array(0)),
  ]).bytes();
}
