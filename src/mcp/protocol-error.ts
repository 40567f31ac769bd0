import { ProtocolError, ProtocolErrorCode } from "@modelcontextprotocol/server";
import type { RegistryError } from "../errors.ts";

/** Resources and prompts have no error results, so the registry's code travels in the message and in `data`. */
export function protocolError(
  error: RegistryError,
  data: Record<string, string> = {},
  rpcCode?: number,
): ProtocolError {
  const fallback = error.status >= 500 ? ProtocolErrorCode.InternalError : ProtocolErrorCode.InvalidParams;
  return new ProtocolError(rpcCode ?? fallback, `${error.code}: ${error.message}`, { ...data, code: error.code });
}
