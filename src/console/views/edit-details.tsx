import { RegistryError } from "../../contract/errors.ts";
import { CENTURY_DAYS } from "../../contract/limits.ts";
import type { ArtifactRecord } from "../../contract/records/artifact.ts";
import { endFacts } from "../../contract/wording.ts";
import type { Config } from "../../platform/settings.ts";
import type { Html } from "../../ui/html.ts";
import type { Mistake, Values } from "../visit.ts";
import { Card, Copyable } from "./blocks.tsx";
import { ActionButton, Button, Field, FoldedForm } from "./form.tsx";
import { LABELS } from "./labels.ts";
import { formatCount, Time } from "./values.tsx";

const FORM = "edit";

export const DETAIL_FIELDS = ["name", "folder", "description", "tags"] as const;

export const isEditable = ({ sha256, status }: ArtifactRecord): boolean => Boolean(sha256) && status !== "trashed";

/** An artifact's details as the form's fields hold them. A comma inside a tag would be read as the end of it. */
export const detailsOf = ({ name, folder, description, tags }: ArtifactRecord): Values => ({
  name,
  folder,
  description,
  tags: tags.some((tag) => tag.includes(",")) ? JSON.stringify(tags) : tags.join(", "),
});

/** Each use moves a temporary file's end, which must not count as a conflicting edit. */
const endOf = ({ retainUntil, temporary }: ArtifactRecord): string =>
  temporary ? "temporary" : (retainUntil ?? "none");

/** Refuses a new retention if the stored one is no longer what the form was opened on. */
export function refuseChangedEnd({ retainDays, shownEnd }: Values, current: ArtifactRecord): void {
  if (!retainDays?.trim() || shownEnd === endOf(current)) return;
  const now = endFacts(current)[0] ?? "kept until someone removes it";
  throw new RegistryError(
    "conflict",
    `Nothing was saved. Its retention was changed since you opened the form: it is now ${now}. Save again to replace that with yours.`,
  );
}

/** Shown to the owner of a temporary file. */
export const KeepNotice = ({ artifact }: { artifact: ArtifactRecord }): Html => (
  <Card title="Temporary file">
    <p class="muted">
      {artifact.retainUntil && (
        <>
          Unless it is used, it goes to the trash <Time at={artifact.retainUntil} />.{" "}
        </>
      )}
      It may be erased if your storage is full.
    </p>
    <ActionButton does="keep">Keep this file</ActionButton>
  </Card>
);

export const EditDetails = ({ artifact, config }: { artifact: ArtifactRecord; config: Config }): Html => (
  <FoldedForm
    name={FORM}
    title="Edit details"
    icon="text"
    values={detailsOf(artifact)}
    hidden={{ shownEnd: endOf(artifact) }}
    edits
  >
    <Field name="name" hint="No slashes." required />
    <Field name="folder" hint="A path such as clients/acme. Empty is the top." />
    <Field name="description" rows={3} />
    <Field name="tags" hint="Separated by commas." />
    <Field
      name="retainDays"
      inputmode="numeric"
      hint={`Up to ${formatCount(config.RETENTION_DAYS || CENTURY_DAYS)}. Then it goes to the trash. 0 is as long as allowed; empty changes nothing.`}
    />
    <Button does="edit" look="primary">
      Save
    </Button>
  </FoldedForm>
);

/** For a page that no longer has the form, as when another tab has deleted the artifact. */
export function UnsavedDetails({ mistake }: { mistake: Mistake | undefined }): Html | null {
  if (mistake?.form !== FORM) return null;
  const { values } = mistake;
  return (
    <Card title="What you typed, which was not saved">
      {DETAIL_FIELDS.filter((name) => values[name]).map((name) => (
        <div>
          <p class="muted">{LABELS[name]}</p>
          <Copyable text={values[name] ?? ""} what={`the ${name}`} />
        </div>
      ))}
    </Card>
  );
}
