// Single HTTP requests to the wrapped server. They avoid `fetch`, which gives up on a call that is silent for five
// minutes.
import { unescape as percentDecoded } from "node:querystring";
import type { Readable } from "node:stream";
import type { Dispatcher } from "undici";
import { type HttpResponse, redirectOf } from "../../client/upstream/response.ts";
import { usageError } from "../cli-error.ts";
import { proxyFor } from "../proxy.ts";
import { load } from "./load.ts";

export interface NodeResponse extends HttpResponse {
  body: Readable;
}

export interface HttpRequest {
  method: "GET" | "POST" | "DELETE";
  /** One that is undefined is not sent. */
  headers?: Record<string, string | undefined>;
  body?: Buffer;
  signal: AbortSignal;
  /** Called once the body has been handed to the connection. */
  onWritten?: () => void;
}

/** For a response whose body is not needed. */
export const discard = ({ body }: NodeResponse): void => void body.resume();

/** Fills in `${NAME}` and `${NAME:-default}` from the environment. An error never quotes a value. */
function expanded(header: string, value: string): string {
  return value.replace(/\$\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g, (_, name: string, fallback?: string) => {
    const found = process.env[name]?.trim() || fallback;
    if (found === undefined)
      throw usageError(`--header ${header} needs the variable ${name}, which is not set for wrap`);
    if (!/^[\t -~]*$/.test(found)) throw usageError(`${name}, in --header ${header}, must be ASCII and on one line`);
    return found;
  });
}

function basicAuthorization({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return `Basic ${Buffer.from(percentDecoded(`${username}:${password}`)).toString("base64")}`;
}

/** Node's own client is a tenth of a second quicker to load than undici. */
function sendDirect(url: URL, { method, headers, body, signal, onWritten }: HttpRequest): Promise<NodeResponse> {
  const { request }: typeof import("node:http") = load(url.protocol === "https:" ? "node:https" : "node:http");
  return new Promise((resolve, reject) => {
    request(url, { method, headers, signal })
      .on("response", (answer) =>
        resolve({ statusCode: answer.statusCode ?? 0, headers: answer.headers, body: answer }),
      )
      .on("error", reject)
      .end(body, onWritten);
  });
}

function sendByProxy(proxy: Dispatcher, url: URL, request: HttpRequest): Promise<NodeResponse> {
  const { method, headers, body, signal, onWritten } = request;
  async function* reportedBody(): AsyncGenerator<Buffer | undefined> {
    yield body;
    onWritten?.();
  }
  return proxy.request({
    origin: url.origin,
    path: url.pathname + url.search,
    method,
    headers,
    // undici takes any async iterable, though its types name only streams.
    body: body && (reportedBody() as unknown as Readable),
    signal,
    headersTimeout: 0,
    bodyTimeout: 0,
  });
}

/** Where an HTTP server's requests go. */
export interface Endpoint {
  readonly name: string;
  /** What messages call it. */
  readonly label: string;
  /** What to do about a 401. */
  readonly credentialAdvice: string;
  request(request: HttpRequest): Promise<NodeResponse>;
}

export class HttpEndpoint implements Endpoint {
  readonly name: string;
  /** Only the origin, since the rest of the URL may be a credential. */
  readonly label: string;
  readonly credentialAdvice = 'give wrap a credential with --header "Authorization: Bearer …"';
  readonly #headers: HttpRequest["headers"];
  readonly #proxy: Promise<Dispatcher> | undefined;
  #url: URL;

  /** `headers` are the user's, with their names in lower case. */
  constructor(url: URL, headers: Record<string, string>) {
    this.name = url.hostname;
    this.label = url.origin;
    this.#url = url;
    this.#proxy = proxyFor(url);
    this.#headers = {
      accept: "application/json, text/event-stream",
      "user-agent": "artifact-registry-wrap",
      authorization: basicAuthorization(url),
      ...Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, expanded(name, value)])),
    };
  }

  async request(request: HttpRequest, redirects = 0): Promise<NodeResponse> {
    const { body } = request;
    const given = {
      ...this.#headers,
      ...(body && { "content-type": "application/json", "content-length": String(body.length) }),
      ...request.headers,
    };
    const headers = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
    const response = await (this.#proxy
      ? sendByProxy(await this.#proxy, this.#url, { ...request, headers })
      : sendDirect(this.#url, { ...request, headers }));
    // Whoever reads the body sees its failure. One that is destroyed unread must not end the process.
    response.body.on("error", () => undefined);
    const moved = redirectOf(response, this.#url, redirects);
    if (!moved) return response;
    discard(response);
    this.#url = moved;
    return this.request(request, redirects + 1);
  }
}
