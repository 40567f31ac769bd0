import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import { counted, formatLimit } from "../../contract/format.ts";
import { MAX_PAGE_SIZE } from "../../contract/limits.ts";
import type { Asset } from "../../contract/records/artifact.ts";
import { errorBody } from "../../http/error-response.ts";
import { fileOf } from "../../http/uploads/request-body.ts";
import { findArtifact } from "../../registry/artifacts/access.ts";
import { deleteArtifact } from "../../registry/artifacts/delete.ts";
import { listWithHashes } from "../../registry/artifacts/list.ts";
import type { Context } from "../../registry/core/caller.ts";
import { requireScope } from "../../registry/core/caller.ts";
import { perform } from "../../registry/core/operation.ts";
import { uploadFile } from "../../registry/ingest/from-url/upload.ts";
import { createUploadUrl } from "../../registry/ingest/upload-url/create.ts";
import { openUpload } from "../../registry/ingest/upload-url/open.ts";
import { putFile } from "../../registry/ingest/upload-url/send-whole.ts";
import { listUnfinished, resumeOrCreateUploadUrl } from "../../registry/ingest/upload-url/unfinished.ts";
import { getArtifact } from "../../registry/reading/get.ts";
import type { Html } from "../../ui/html.ts";
import { Icon } from "../../ui/icons.tsx";
import { artifactPath, PATHS } from "../../ui/paths.ts";
import { ASSETS } from "../assets.ts";
import { queryValues } from "../forms.ts";
import { asArguments, folderInSentence, folderPath, lastPart, locationIn } from "../location.ts";
import { type Action, type Page, reported } from "../page.tsx";
import { Heading } from "../views/blocks.tsx";
import { Button, Field, Form } from "../views/form.tsx";
import { mistakeText } from "../views/labels.ts";
import { versionedName } from "../views/tiles.tsx";
import { Unfinished } from "../views/unfinished.tsx";
import type { Values } from "../visit.ts";

/** Without the script the files come in the form itself, which is held in memory while its token is checked. */
export const MAX_PLAIN_UPLOAD_BYTES = 20_000_000;

/** The upload without JavaScript: creates an upload URL and sends the file to it. No read link is issued. */
async function store(context: Context, file: File, { tags, replaces, folder, owner }: Values): Promise<string> {
  const asked = {
    name: replaces ? undefined : file.name,
    mimeType: file.type,
    size: file.size,
    tags,
    replaces,
    folder,
    owner,
  };
  const { id, uploadUrl } = await perform(createUploadUrl, context, asked);
  const upload = await openUpload(context, id, new URL(uploadUrl).searchParams.get("token") ?? undefined);
  const headers = { "Content-Type": "application/octet-stream", "Content-Length": String(file.size) };
  const { artifact } = await putFile(
    upload,
    await fileOf(new Request(uploadUrl, { method: "PUT", headers, body: file })),
  );
  return artifact.id;
}

/** Refuses an unchanged file early. The script computes the hash before it uploads. */
async function refuseSameFile(context: Context, replaces: string, sha256: string | undefined): Promise<void> {
  const { artifact } = await perform(getArtifact, context, { id: replaces });
  if (artifact.sha256 === sha256)
    throw invalidArgument("file", "has the same bytes as the version that it would replace.");
}

const SUBJECTS: Values = { name: "Its name", folder: "Its folder", tags: "The list of tags", mimeType: "Its type" };

/** The script shows a message without its field, so a mistake has to name its subject. */
function asSentence(error: RegistryError): RegistryError {
  const { code, message, status, details } = error;
  if (code !== "invalid_argument") return error;
  const text = mistakeText({ form: undefined, values: {}, field: details.field, message, status }, true);
  return new RegistryError(code, text.replace(/^This\b/, SUBJECTS[details.field ?? ""] ?? "The file"));
}

/** Elsewhere in the console, a field called `url` takes a leaked link. */
function blameAddress(error: unknown): never {
  if (!(error instanceof RegistryError) || error.details.field !== "url") throw error;
  throw new RegistryError(error.code, error.message.replace(/^url: (the address )?/, "address: "), {
    field: "address",
  });
}

/** An action that the script calls. */
const forScript =
  (answer: (context: Context, values: Values) => Promise<object>): Action =>
  async (c, values) => {
    try {
      return Response.json(await answer(c.var.context, values));
    } catch (caught) {
      const error = reported(c, caught);
      return Response.json(errorBody(asSentence(error)), { status: error.status });
    }
  };

const TransferRow = (): Html => (
  <template id="transfer">
    <li class="card">
      <strong>
        <a href={PATHS.gallery} dir="auto">
          File
        </a>
      </strong>
      <span role="status" class="muted" />
      <progress max="1" value="0" />
      <button type="button" class="button" hidden>
        Try again
      </button>
    </li>
  </template>
);

/** `folder` is absent for a new version. */
const FromUrl = ({ folder }: { folder?: string }): Html => (
  <Form name="fetch" class="card stack">
    <h2>From a URL</h2>
    <Field
      name="address"
      placeholder="https://"
      hint={`The registry fetches the file, without your sign-ins.${folder === undefined ? "" : ` It goes to ${folderInSentence(folder)}.`}`}
      required
    />
    {folder !== undefined && <Field name="name" hint="Optional. By default, the one that the site gives." />}
    <Field name="tags" hint="Optional, separated by commas." />
    <div class="row">
      <Button does="fetch" icon="upload">
        Fetch and store
      </Button>
    </div>
  </Form>
);

const Superseded = ({ id, latestId }: { id: string; latestId: string }): Html => (
  <div class="column narrow">
    <Heading title="New version" back={[artifactPath("own", id), "Back"]} />
    <p class="message warn offer">
      Only the newest version can be replaced, and there is a newer one.
      <a href={artifactPath("own", latestId)}>Open the newest</a>
    </p>
  </div>
);

export const uploadPage: Page = {
  path: PATHS.upload,
  async show(c) {
    const { caller, config } = c.var.context;
    requireScope(caller, "artifacts:write");
    const unfinished = caller.scopes.includes("artifacts:read") ? await listUnfinished(c.var.context) : [];
    const replaces = c.req.query("replaces");
    const replaced = replaces ? (await perform(getArtifact, c.var.context, { id: replaces })).artifact : undefined;
    const place = locationIn(queryValues(c));
    const title = replaced ? "New version" : "Upload";
    if (replaced?.latestId) return { title, body: <Superseded id={replaced.id} latestId={replaced.latestId} /> };
    const lead = replaced
      ? `The file replaces ${versionedName(replaced)}, and takes its name, tags and description. The old version is kept.`
      : place.owner
        ? `What you add to ${folderInSentence(place.folder)} belongs to the folder's owner.`
        : "Give your agents files to work with. They are private, unless their folder is shared or you share them.";
    const back = place.folder ? ([folderPath(place), lastPart(place.folder)] satisfies [string, string]) : undefined;
    const body = (
      <div class="column narrow">
        <Heading title={title} lead={lead} back={replaced ? [artifactPath("own", replaced.id), "Back"] : back} />
        <Form
          name="upload"
          enctype="multipart/form-data"
          class="card stack upload"
          values={{ folder: place.folder }}
          hidden={{ replaces: replaced?.id, owner: place.owner }}
        >
          {!replaced && (
            <Field
              name="folder"
              hint="Optional, such as clients/acme. In a folder, a file of the same name gets a new version."
            />
          )}
          <Field
            name="tags"
            hint={`Optional, separated by commas. ${replaced ? "They take the place of the old ones." : "They go on each file that you send next."}`}
          />
          <label class="drop">
            <Icon name="upload" />
            <strong>
              {replaced ? "Choose a file, or drop it here" : "Choose files, or drop files or folders here"}
            </strong>
            <span class="muted">Any type, up to {formatLimit(config.MAX_UPLOAD_BYTES)} each</span>
            <input type="file" name="file" multiple={!replaced} required />
          </label>
          {!replaced && (
            <>
              <button type="button" id="choose-folder" class="button" hidden>
                <Icon name="folder" />
                Choose a folder
              </button>
              <input type="file" webkitdirectory hidden />
            </>
          )}
          <div class="row without-script">
            <Button does="upload" look="primary" icon="upload">
              Upload
            </Button>
            <span class="hint">Without JavaScript, at most {formatLimit(MAX_PLAIN_UPLOAD_BYTES)} at a time.</span>
          </div>
        </Form>
        <ul id="transfers" class="column" data-folders={place.owner ? PATHS.shared : PATHS.gallery} />
        {config.FETCH_URLS && <FromUrl folder={replaced ? undefined : place.folder} />}
        {unfinished.length > 0 && <Unfinished uploads={unfinished} />}
        <TransferRow />
        <script type="module" src={ASSETS.upload.url} />
      </div>
    );
    return { title, body };
  },
  actions: {
    /**
     * Called by the script. It returns paths, not URLs, because the page may be open on a host other than PUBLIC_URL.
     */
    begin: forScript(async (context, { name, mimeType, size, sha256, tags, replaces, folder, owner }) => {
      if (replaces) await refuseSameFile(context, replaces, sha256);
      // A version that is chosen by its path must keep that very name.
      const asked = {
        name: replaces && !folder ? undefined : name,
        mimeType,
        size,
        sha256,
        tags,
        replaces,
        folder,
        owner,
      };
      const { id, uploadUrl } = await perform(resumeOrCreateUploadUrl, context, asked);
      const { pathname, search } = new URL(uploadUrl);
      const isVersion = !replaces && !owner && (await findArtifact(context, id)).replaces !== null;
      return { id, target: pathname + search, page: artifactPath("own", id), isVersion };
    }),
    /** What a folder holds, so that the script can skip unchanged files. A key that may only write is told of none. */
    list: forScript(async (context, { folder, owner, recursive, cursor }) =>
      context.caller.scopes.includes("artifacts:read")
        ? perform(listWithHashes, context, { folder, owner, recursive, cursor, hashes: true, limit: MAX_PAGE_SIZE })
        : { artifacts: [] },
    ),
    async fetch(c, { address, name, tags }) {
      const { context } = c.var;
      const replaces = c.req.query("replaces");
      const place = replaces ? { replaces } : asArguments(locationIn(queryValues(c)));
      // The result's link is shown to nobody, so it gets the shortest life.
      const asked = { url: address, name, tags, ...place, ttlSeconds: 1 };
      const { assets, joined, warnings = [] } = await perform(uploadFile, context, asked).catch(blameAddress);
      const [stored] = assets as [Asset];
      const outcome = joined ? "That file is the same, so there is no new version." : `Stored ${stored.name}.`;
      const goTo = context.caller.scopes.includes("artifacts:read") ? artifactPath("own", stored.id) : undefined;
      return { notice: [outcome, ...warnings].join(" "), goTo };
    },
    async discard(c, { artifactId: id }) {
      // The page may be old, and the file have arrived since.
      const isUnfinished = (await listUnfinished(c.var.context)).some((upload) => upload.id === id);
      if (!isUnfinished) return { notice: "That upload has finished or ended meanwhile, so nothing was discarded." };
      await perform(deleteArtifact, c.var.context, { id, onlyVersion: true });
      return { notice: "Discarded the upload." };
    },
    async upload(c, values) {
      const files = c.var.posted
        .getAll("file")
        .filter((file): file is File => file instanceof File && file.name !== "");
      if (files.length === 0) throw invalidArgument("file", "is required. Choose at least one.");
      if (values.replaces) {
        if (files.length > 1) throw invalidArgument("file", "must be a single one, for a new version.");
        const id = await store(c.var.context, files[0] as File, values);
        const notice =
          id === values.replaces ? "That file is the same, so there is no new version." : "Uploaded the new version.";
        return { notice, goTo: artifactPath("own", id) };
      }
      for (const [index, file] of files.entries()) {
        await store(c.var.context, file, values).catch((caught: unknown) => {
          if (index === 0) throw caught;
          const { code, message } = reported(c, caught);
          throw new RegistryError(code, `Stored ${counted(index, "file")}, then stopped at ${file.name}. ${message}`);
        });
      }
      return { notice: `Uploaded ${counted(files.length, "file")}.`, goTo: folderPath(locationIn(values)) };
    },
  },
};
