// What the relay needs from the program that it runs in: a registry and, on a user's machine, a disk.
import type { Asset } from "../contract/records/artifact.ts";
import type { Arguments } from "../contract/routes.ts";
import type { JsonText } from "./json/text.ts";
import type { JsonObject } from "./json/values.ts";

export type UploadDetails = Arguments<"uploadFile">;

export interface Download {
  chunks: AsyncIterable<Uint8Array>;
  /** Of a text. */
  charset: string | undefined;
}

/** A method that fails throws an error whose `code` is the registry's. */
export interface Registry {
  upload(data: Uint8Array | Blob, details: UploadDetails, signal?: AbortSignal): Promise<Asset>;
  describe(id: string, signal?: AbortSignal): Promise<Pick<Asset, "name" | "mimeType" | "size"> & { status: string }>;
  download(id: string, signal?: AbortSignal): Promise<Download>;
  link(id: string, ttlSeconds: number | undefined, signal?: AbortSignal): Promise<Asset>;
  /** Whether the credential may read what it stores. */
  canRead(signal?: AbortSignal): Promise<boolean>;
  /** Calls one of the registry's own MCP tools, and gives its result. */
  callTool(name: string, args: unknown, links: "text" | undefined, signal?: AbortSignal): Promise<JsonObject>;
}

/** Saves a file that the registry did not take, and says where. */
export type KeepCopy = (file: { name: string; bytes: Uint8Array }) => Promise<string>;

/** The files that a server gets for `?as=path`. */
export interface InputFiles {
  /** Writes a private file that lasts as long as the session, under the client's root if it can. Gives its path. */
  create(name: string, chunks: AsyncIterable<Uint8Array>, rootUri: string | undefined): Promise<string>;
  overwrite(path: string, chunks: AsyncIterable<Uint8Array>): Promise<void>;
  /** Changes whenever the file does. Undefined if no regular file is there. */
  stamp(path: string): string | undefined;
  open(path: string): Promise<Blob>;
  /** As `KeepCopy`, for a file that may not fit in memory. */
  keepCopy(path: string): Promise<string>;
}

export interface SavedFile {
  path: string;
  /** Gives undefined if it turns out to be no file of a kind that is stored. */
  read(): Promise<Uint8Array | undefined>;
}

/** Called as a tool call begins. What it returns finds the files made since, among the paths in the result. */
export type WatchSavedFiles = () => (result: JsonText, rootUri: string | undefined) => SavedFile[];

/** What a session learns and needs later: the server's tools, marks and their reads, and calls that are not over. */
export type NoteKind = "tools" | "mark" | "read" | "round" | "task";

/** For a host that makes a `Session` for each request, and keeps what it learns in between. Values are kept as JSON. */
export interface Notes {
  /** Oldest first. */
  all<Value>(kind: NoteKind): [key: string, value: Value][];
  /** A key that is there already keeps its place. */
  put(kind: NoteKind, key: string, value: unknown): void;
}
