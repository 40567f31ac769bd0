import type { PropsWithChildren } from "hono/jsx";
import type { Scope } from "../../contract/scopes.ts";
import type { Caller } from "../../registry/core/caller.ts";
import { databaseWarning } from "../../registry/core/database-use.ts";
import { Brand, Document, PlainFrame } from "../../ui/document.tsx";
import type { Html } from "../../ui/html.ts";
import { Icon, type IconName } from "../../ui/icons.tsx";
import { LARGEST_USERS_PATH, PATHS } from "../../ui/paths.ts";
import { ASSETS } from "../assets.ts";
import type { Notice } from "../visit.ts";
import { ActionButton, Button, Form } from "./form.tsx";
import { mistakeText } from "./labels.ts";
import { usePage } from "./page-state.ts";
import { Text, Usage } from "./values.tsx";

type Entry = [path: string, label: string, icon: IconName, needs?: Scope];

const MENU: Record<string, Entry[]> = {
  Yours: [
    [PATHS.gallery, "Gallery", "image", "artifacts:read"],
    [PATHS.shared, "Shared with me", "people", "artifacts:read"],
    [PATHS.upload, "Upload", "upload", "artifacts:write"],
    [PATHS.keys, "API keys", "key"],
    [PATHS.trash, "Trash", "trash", "artifacts:read"],
  ],
  Admin: [
    [PATHS.overview, "Overview", "chart", "admin"],
    [PATHS.trace, "Trace a leak", "trace", "admin"],
    [PATHS.allArtifacts, "All artifacts", "grid", "admin"],
    [PATHS.users, "Users", "user", "admin"],
    [PATHS.allKeys, "All keys", "key", "admin"],
    [PATHS.connectors, "Connectors", "link", "admin"],
    [PATHS.audit, "Audit log", "log", "admin"],
    [PATHS.evidence, "Evidence", "archive", "admin"],
    [PATHS.bulk, "Bulk revocation", "ban", "admin"],
  ],
};

function Menu({ caller, section }: { caller: Caller; section: string }): Html {
  const { keyName } = usePage();
  const groups = Object.entries(MENU)
    .map(([title, all]) => ({ title, entries: all.filter(([, , , needs]) => !needs || caller.scopes.includes(needs)) }))
    .filter(({ entries }) => entries.length > 0);
  return (
    <nav id="menu" aria-label="Console" popover="auto">
      {groups.map(({ title, entries }) => (
        <div>
          {groups.length > 1 && <p class="menu-title">{title}</p>}
          <ul>
            {entries.map(([path, label, icon]) => (
              <li>
                <a href={path} aria-current={path === section ? "page" : undefined}>
                  <Icon name={icon} />
                  {label}
                </a>
              </li>
            ))}
          </ul>
        </div>
      ))}
      <div class="account">
        <strong title={caller.userId}>
          <Text>{caller.name ?? caller.userId}</Text>
        </strong>
        {/* One user can have several keys, with different scopes. */}
        {keyName && (
          <small>
            with the key <Text>{keyName}</Text>
          </small>
        )}
        <Usage used={caller.usage.bytes} limit={caller.limits.quotaBytes} bytes />
        <Form name="sign-out" action={PATHS.signOut}>
          <Button look="quiet" icon="exit">
            Sign out
          </Button>
        </Form>
      </div>
    </nav>
  );
}

function Messages({ notice }: { notice?: Notice }): Html {
  const { mistake, caller } = usePage();
  const warning = caller?.scopes.includes("admin") && databaseWarning(caller.databaseUse);
  return (
    <>
      {warning && (
        <p class="message bad">
          <Icon name="alert" />
          <span>
            {warning} <a href={LARGEST_USERS_PATH}>Users by size</a>
          </span>
        </p>
      )}
      {notice && (
        <div class="message info offer">
          <p role="status">{notice.notice}</p>
          {notice.undo && (
            <ActionButton does="undo" on={{ steps: notice.undo }} icon="undo">
              Undo
            </ActionButton>
          )}
          {notice.trashedId && (
            <Form name="undo" action={PATHS.trash} hidden={{ artifactId: notice.trashedId }} class="inline">
              <Button does="undoTrash" icon="undo">
                Undo
              </Button>
            </Form>
          )}
        </div>
      )}
      {mistake && (
        <p class="message bad" role="alert">
          <Icon name="alert" />
          {mistakeText(mistake)}
        </p>
      )}
    </>
  );
}

type FrameProps = PropsWithChildren<{ title: string; section: string; notice?: Notice }>;

export function Frame({ title, section, notice, children }: FrameProps): Html {
  const { caller } = usePage();
  const content = (
    <>
      <Messages notice={notice} />
      {children}
    </>
  );
  if (!caller) return <PlainFrame title={title}>{content}</PlainFrame>;
  return (
    <Document title={title}>
      <header class="side">
        <a class="skip button" href="#content">
          Skip to content
        </a>
        <Brand />
        <button type="button" class="button menu-button" popovertarget="menu">
          <Icon name="menu" />
          Menu
        </button>
        <Menu caller={caller} section={section} />
      </header>
      <main id="content" class="content">
        {content}
      </main>
      <script type="module" src={ASSETS.script.url} />
    </Document>
  );
}
