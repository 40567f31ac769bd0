import type { Html } from "../../ui/html.ts";
import { ActionButton, Button, Field, Fold, Form } from "../views/form.tsx";
import { FolderUser } from "../views/sharing.tsx";
import type { Level } from "./levels.ts";

const ROLE_CHOICES = [
  ["read", "Read"],
  ["write", "Read and write"],
] as const;

export const ManageFolder = ({ level: { folder, shares = [] } }: { level: Level }): Html => (
  <div class="halves folds">
    <Fold isCard name="shareFolder" icon="people" title="Share this folder">
      <div class="stack">
        <p class="muted">
          This covers its subfolders and later files. A writer can add files and versions and use the trash; what they
          add is yours.
        </p>
        {shares.length > 0 && (
          <ul class="people">
            {shares.map((share) => (
              <FolderUser share={share} here={folder} />
            ))}
          </ul>
        )}
        <Form name="shareFolder" class="stack">
          <Field name="add" placeholder="Sign-in name or user id" required />
          <Field name="role" choices={ROLE_CHOICES} />
          <Button does="shareFolder" icon="people">
            Add
          </Button>
        </Form>
      </div>
    </Fold>
    <Fold isCard name="moveFolder" icon="folder" title="Rename or trash this folder">
      <div class="stack">
        <Form name="moveFolder" values={{ folder }} class="stack">
          <Field name="folder" label="New path" hint="Its subfolders and shares go along." required />
          <Button does="moveFolder">Move the folder</Button>
        </Form>
        <ActionButton does="trashFolder" look="danger" icon="trash">
          Trash all in it
        </ActionButton>
      </div>
    </Fold>
  </div>
);
