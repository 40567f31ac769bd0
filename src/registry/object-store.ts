import { callPlatform } from "../retry.ts";

export interface ByteRange {
  offset: number;
  length: number;
}

export interface ObjectFacts {
  artifactId: string;
  userId: string;
  apiKeyId?: string;
  contentType: string;
}

/** The folder of an artifact's objects: `artifacts/yyyy/mm/dd/{id}/`. Nothing in it comes from a user. */
export function objectFolder(artifactId: string, time: number): string {
  return `artifacts/${new Date(time).toISOString().slice(0, 10).replaceAll("-", "/")}/${artifactId}/`;
}

export const folderOfKey = (key: string): string => key.slice(0, key.lastIndexOf("/") + 1);

export function objectMetadata({ artifactId, userId, apiKeyId, contentType }: ObjectFacts): R2MultipartOptions {
  return { httpMetadata: { contentType }, customMetadata: { artifactId, userId, ...(apiKeyId && { apiKeyId }) } };
}

/** The private bucket. Transient failures are retried, and the rest become `unavailable`. */
export class ObjectStore {
  readonly #bucket: R2Bucket;
  readonly #requestId: string;

  constructor(bucket: R2Bucket, requestId: string) {
    this.#bucket = bucket;
    this.#requestId = requestId;
  }

  /** R2 checks the bytes against `sha256`. */
  async put(key: string, bytes: Uint8Array, facts: ObjectFacts, sha256: string): Promise<void> {
    await this.#call(() => this.#bucket.put(key, bytes, { ...objectMetadata(facts), sha256 }));
  }

  async read(key: string, range?: ByteRange): Promise<R2ObjectBody | undefined> {
    return (await this.#call(() => this.#bucket.get(key, { range }))) ?? undefined;
  }

  async exists(key: string): Promise<boolean> {
    return (await this.#call(() => this.#bucket.head(key))) !== null;
  }

  async erase(keys: string[]): Promise<void> {
    if (keys.length > 0) await this.#call(() => this.#bucket.delete(keys));
  }

  async eraseFolder(prefix: string): Promise<void> {
    let page: R2Objects;
    do {
      page = await this.#call(() => this.#bucket.list({ prefix }));
      await this.erase(page.objects.map((object) => object.key));
    } while (page.truncated);
  }

  #call<T>(attempt: () => Promise<T>): Promise<T> {
    return callPlatform("bucket", this.#requestId, attempt);
  }
}
