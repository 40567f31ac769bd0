// A remote server's entry, rewritten for `wrap --upstream` and back. Its headers move to its environment: there the
// client still fills in their variables, and the list of processes does not show them.
import type { ClientId } from "../../client/mcp-configs.ts";
import type { ClientFormat } from "./clients/client.ts";
import { FORMATS } from "./clients/index.ts";
import { isStringList, withCommand, wrapArgs } from "./commands.ts";
import { type Fields, fieldsAt, without } from "./edit/syntax.ts";

export interface Remote {
  url: string;
  /** The names of the headers that the client sends, in lower case. */
  headers: string[];
  /** Whether the entry says that it is Streamable HTTP. Otherwise the client may fall back to HTTP+SSE. */
  isStreamable: boolean;
}

type RemoteFormat = NonNullable<ClientFormat["remote"]>;

/** Codex can also take headers from its own environment, which it passes to a program only as `env_vars` says. */
const BEARER_VARIABLE = "bearer_token_env_var";
const HEADER_VARIABLES = "env_http_headers";
const BEARER_HEADER = /^Authorization: Bearer \$\{(\w+)\}$/;

export const envKeyOf = (client: ClientId): string => FORMATS[client].envKey ?? "env";

/** The members that say how a server is reached over HTTP. */
export const remoteKeys = (format: RemoteFormat | undefined): string[] =>
  format ? [...format.urlKeys, format.headersKey, BEARER_VARIABLE, HEADER_VARIABLES] : [];

const variableFor = (header: string): string => `MCP_HEADER_${header.toUpperCase().replace(/\W/g, "_")}`;

const unlessEmpty = (key: string, value: object): Fields => (Object.keys(value).length > 0 ? { [key]: value } : {});

const valuesOf = (option: string, words: string[]): string[] =>
  words.flatMap((word, at) => {
    if (words[at - 1] === option) return [word];
    return word.startsWith(`${option}=`) ? [word.slice(option.length + 1)] : [];
  });

/** A `--header` as a name and a value, with the entry's own variables filled in as `wrap` would. */
function headerIn(text: string, env: Fields): [string, string] {
  const [name = "", ...rest] = text.split(":");
  const value = rest.join(":").replace(/\$\{(\w+)\}/g, (whole, variable: string) => String(env[variable] ?? whole));
  return [name.trim(), value.trim()];
}

export function remoteOf(client: ClientId, entry: Fields): Remote | undefined {
  const format = FORMATS[client].remote;
  const url = format?.urlKeys.map((key) => entry[key]).find((value) => typeof value === "string");
  if (!format || url === undefined) return undefined;
  const names = [format.headersKey, HEADER_VARIABLES].flatMap((key) => Object.keys(fieldsAt(entry, [key])));
  const headers = [...names, ...(entry[BEARER_VARIABLE] ? ["Authorization"] : [])].map((name) => name.toLowerCase());
  return { url, headers, isStreamable: FORMATS[client].saysStreamable?.(entry) ?? /http/i.test(String(entry.type)) };
}

/** The entry of a server that the client starts, without what only a remote one may have. */
export function asLocal(client: ClientId, entry: Fields): Fields {
  const { remote, localType } = FORMATS[client];
  const local = without(entry, [...remoteKeys(remote), "oauth"]);
  return localType ? { ...local, type: localType } : without(local, ["type"]);
}

export function wrapRemote(client: ClientId, entry: Fields, launcher: string[], url: string): Fields {
  const headersKey = FORMATS[client].remote?.headersKey ?? "";
  const headers = Object.entries(fieldsAt(entry, [headersKey]));
  const inherited = Object.entries(fieldsAt(entry, [HEADER_VARIABLES]));
  const bearer = entry[BEARER_VARIABLE] ? [entry[BEARER_VARIABLE]] : [];
  const variables = [...headers.map(([name]) => [name, variableFor(name)]), ...inherited];
  const words = [
    ...[...launcher, ...wrapArgs(client), "--upstream", url],
    ...variables.flatMap(([name, variable]) => ["--env-header", `${name}=${variable}`]),
    ...bearer.flatMap((variable) => ["--header", `Authorization: Bearer \${${variable}}`]),
  ];
  const added = Object.fromEntries(headers.map(([name, value]) => [variableFor(name), value]));
  return {
    ...withCommand(client, asLocal(client, entry), words),
    ...(headersKey in entry && { [envKeyOf(client)]: added }),
    ...unlessEmpty("env_vars", [...inherited.map(([, variable]) => variable), ...bearer]),
  };
}

/** The address and the headers are today's. `before`, the entry that was wrapped, gives only their spelling. */
export function unwrapRemote(client: ClientId, entry: Fields, words: string[], before: Fields): Fields {
  const format = FORMATS[client].remote;
  const [url] = valuesOf("--upstream", words);
  if (!format || url === undefined) return entry;
  const envKey = envKeyOf(client);
  const env = fieldsAt(entry, [envKey]);
  const variables = valuesOf("--env-header", words).map((pair) => pair.split("=") as [string, string]);
  const isInherited = (variable: string): boolean => isStringList(entry.env_vars) && entry.env_vars.includes(variable);
  const headers = variables.flatMap(([name, variable]) => (variable in env ? [[name, env[variable]]] : []));
  const inherited = variables.filter(([, variable]) => isInherited(variable));
  const given = valuesOf("--header", words);
  const bearerIn = (header: string): string | undefined => BEARER_HEADER.exec(header)?.slice(1).find(isInherited);
  const bearer = given.map(bearerIn).find(Boolean);
  const addedByUser = given.filter((header) => !bearerIn(header)).map((header) => headerIn(header, env));
  const filledIn = Object.keys(env).filter((variable) => given.some((header) => header.includes(`\${${variable}}`)));
  const urlKey = format.urlKeys.find((key) => key in before);
  const type = urlKey ? before.type : format.types[0];
  const otherVariables = without(env, [...variables.map(([, variable]) => variable), ...filledIn]);
  const empties = [format.headersKey, HEADER_VARIABLES, envKey].filter((key) => key in before).map((key) => [key, {}]);
  return {
    ...without(entry, ["type", "command", "args", envKey, "env_vars"]),
    ...Object.fromEntries(empties),
    ...(type !== undefined && { type }),
    ...(before.oauth === false && { oauth: false }),
    [urlKey ?? format.urlKeys[0]]: url,
    ...unlessEmpty(format.headersKey, Object.fromEntries([...addedByUser, ...headers])),
    ...unlessEmpty(HEADER_VARIABLES, Object.fromEntries(inherited)),
    ...unlessEmpty(envKey, otherVariables),
    ...(bearer && { [BEARER_VARIABLE]: bearer }),
  };
}
