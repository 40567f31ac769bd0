import { type ClientOptions, type Connection, connect } from "./connection.ts";
import { type Methods, methodsFor } from "./methods.ts";
import {
  type UploadArguments,
  type UploadData,
  type Uploaded,
  type UploadOptions,
  upload,
  uploadFromUrl,
} from "./upload.ts";

export interface Client extends Connection, Methods {
  /**
   * Stores a file of any size and returns its first link. It retries after a temporary failure, and never stores the
   * file twice. Give an `idempotencyKey` to make that hold across calls too.
   */
  upload(data: UploadData, args?: UploadArguments, options?: UploadOptions): Promise<Uploaded>;
  /** The same for the file at a public https address, which the registry fetches itself. */
  uploadFromUrl(
    url: string | URL,
    args?: UploadArguments,
    options?: Omit<UploadOptions, "onProgress">,
  ): Promise<Uploaded>;
}

/** A client of the REST API. A call that fails throws a `ClientError` with the registry's code. */
export function createClient(options: ClientOptions): Client {
  const connection = connect(options);
  const api = { ...connection, ...methodsFor(connection) };
  return {
    ...api,
    upload: (data, args, uploadOptions) => upload(api, data, args, uploadOptions),
    uploadFromUrl: (url, args, uploadOptions) => uploadFromUrl(api, url, args, uploadOptions),
  };
}
