import { buffer } from "node:stream/consumers";
import { decodeText } from "../../media/decode-text.ts";

/** The operand itself, or for `-` standard input, in whichever encoding its file was saved. */
export const textOrStdin = async (operand: string): Promise<string> =>
  operand === "-" ? decodeText(await buffer(process.stdin)) : operand;
