// Checking IMAGE_MODEL imports the providers, whose calls (never made from Node) name these globals of workerd.

declare const FixedLengthStream: new (length: number) => TransformStream<Uint8Array, Uint8Array>;
type ReadableStreamReadResult<Chunk> = import("node:stream/web").ReadableStreamReadResult<Chunk>;
