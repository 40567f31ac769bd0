// The only Node API that the Worker uses. Loading all of Node's types would allow calls that workerd lacks.
declare module "node:zlib" {
  export function crc32(data: Uint8Array, value?: number): number;
  export function deflateSync(data: Uint8Array): Uint8Array;
}
