import { RegistryError } from "../../contract/errors.ts";
import { KIB } from "../../contract/limits.ts";
import { streamOf } from "../../platform/streams.ts";
import { stringAt } from "../../relay/json/values.ts";
import { because, type HttpFailure, quote } from "./failure.ts";
import { ProviderError } from "./provider.ts";
import { readChunks } from "./reply.ts";
import { bodyChunks, bodyLength, type RequestBody } from "./request-body.ts";

const MAX_ERROR_CHARS = 64 * KIB;

export interface ProviderCall {
  provider: string;
  url: string;
  key: string;
  headers: Record<string, string>;
  body: RequestBody;
}

/** The body of a success, or what came with any other status. */
type CallOutcome = { reply: ReadableStream<Uint8Array> | null } | { failure: HttpFailure };

/**
 * Appends `path` to a base URL, keeping its query. A suffix that matches `pasted` is removed first, since users often
 * paste a full endpoint.
 */
export function endpointUrl(baseUrl: string, pasted: RegExp, path: string, query: Record<string, string> = {}): string {
  const url = new URL(baseUrl);
  url.pathname = url.pathname.replace(/\/+$/, "").replace(pasted, "") + path;
  for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value);
  return url.href;
}

/** The message of an error body, in the shapes that providers and compatible APIs use. */
export function errorReason(body: unknown, key: string): string {
  const places = [["error"], ["error", "message"], ["message"], ["detail"]];
  return quote(places.map((path) => stringAt(body, ...path)).find(Boolean) ?? "", key);
}

async function readFailure(response: Response, key: string, signal: AbortSignal): Promise<HttpFailure> {
  const { status, headers } = response;
  const decoder = new TextDecoder();
  let text = "";
  try {
    for await (const chunk of readChunks(response.body, signal)) {
      text += decoder.decode(chunk, { stream: true });
      if (text.length > MAX_ERROR_CHARS) break;
    }
    const body: unknown = JSON.parse(text);
    return { status, headers, body, reason: errorReason(body, key) };
  } catch {
    signal.throwIfAborted();
    const reason = text.trimStart().startsWith("<") ? "an HTML page, perhaps from a proxy" : quote(text, key);
    return { status, headers, body: undefined, reason };
  }
}

/** Streams the body with a known length, because gateways refuse chunked uploads. Images are not buffered. */
function withLength(chunks: AsyncIterable<Uint8Array>, length: number): ReadableStream<Uint8Array> {
  const { readable, writable } = new FixedLengthStream(length);
  // A failure here also fails the fetch, which reports it.
  streamOf(chunks)
    .pipeTo(writable)
    .catch(() => {});
  return readable;
}

/** Makes one POST. Redirects are not followed, since they would send the API key elsewhere. */
export async function callProvider(call: ProviderCall, signal: AbortSignal): Promise<CallOutcome> {
  signal.throwIfAborted();
  const { contentType, parts } = call.body;
  let inputError: ProviderError | undefined;
  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      yield* bodyChunks(parts);
    } catch (error) {
      const problem = because(
        "An image of inputIds could not be read",
        error instanceof RegistryError ? error.message : "",
      );
      // The request was incomplete, so the provider cannot have worked on it.
      inputError = new ProviderError(`${problem} Check the inputs and try again.`, { didNoWork: true });
      throw error;
    }
  }
  const body = parts.every((part) => typeof part === "string")
    ? parts.join("")
    : withLength(chunks(), bodyLength(parts));
  const headers = { ...call.headers, "content-type": contentType, accept: "application/json, text/event-stream" };
  let response: Response;
  try {
    response = await fetch(call.url, { method: "POST", headers, body, redirect: "manual", signal });
  } catch {
    signal.throwIfAborted();
    const problem = `${call.provider} could not be reached, or dropped the connection before it answered.`;
    throw inputError ?? new ProviderError(`${problem} Try again.`);
  }
  if (response.ok) return { reply: response.body };
  const failure = await readFailure(response, call.key, signal);
  if (inputError) throw inputError;
  return { failure };
}
