import { formatBytes } from "../../src/contract/format.ts";
import * as limits from "../../src/contract/limits.ts";
import { settingsSchema } from "../../src/platform/settings.ts";
import { code, codeList, number, type Sections, table } from "./markdown.ts";

type LimitName = Extract<keyof typeof limits, `MAX_${string}`>;

/** A new limit does not compile until it has a line here. */
const LIMIT_MEANINGS: Record<LimitName, string> = {
  MAX_PROMPT_CHARS: "A prompt",
  MAX_NAME_CHARS: "A name",
  MAX_DESCRIPTION_CHARS: "A description",
  MAX_REASON_CHARS: "A reason",
  MAX_PASTED_CHARS: "Characters in any other argument, such as a pasted link",
  MAX_LIST_CHARS: "Characters in all the items of a list",
  MAX_TAGS: "Tags on an artifact",
  MAX_TAG_CHARS: "A tag",
  MAX_IDS_PER_BATCH: "Ids in one call",
  MAX_IDS_PER_CHANGE: "Ids in one call that changes many files",
  MAX_FILES_PER_ZIP: "Files in a folder's zip",
  MAX_FOLDER_SHARES: "Shares of one user's folders",
  MAX_FOLDER_PARTS: "Parts of a folder's path",
  MAX_FOLDER_BYTES: "A folder's path",
  MAX_SHARES_PER_ARTIFACT: "Users that an artifact and its versions are shared with",
  MAX_PAGE_SIZE: "Rows in a page",
  MAX_IMAGES_PER_CALL: "Images in one call",
  MAX_INPUTS_PER_EDIT: "Input images of an edit",
  MAX_EDIT_INPUT_BYTES: "Those inputs together",
  MAX_IMAGE_PIXELS: "Pixels of a generated image",
  MAX_IMAGE_BYTES: "A generated image",
  MAX_WAIT_SECONDS: "One wait for a job",
  MAX_JSON_BYTES: "An MCP or JSON request",
  MAX_JSON_DEPTH: "Its levels of nesting",
  MAX_JSON_VALUES: "Its values",
  MAX_MESSAGES_PER_BATCH: "Messages in an MCP batch",
  MAX_RESOURCE_READ_BYTES: "A file through `resources/read`",
  MAX_INLINE_UPLOAD_BYTES: "`text` or `base64` of `upload_artifact`",
  MAX_FETCH_SECONDS: "Fetching a `url`",
  MAX_TOOL_FETCH_SECONDS: "The same in MCP",
  MAX_EDITED_BYTES: "A text that `edits` change",
  MAX_EDITS: "`edits` in one call",
  MAX_UPLOAD_REQUEST_BYTES: "One upload request; larger files go in parts",
  MAX_OPEN_UPLOADS: "Open uploads of a user",
  MAX_UPLOAD_URL_TTL_SECONDS: "Life of an upload URL",
  MAX_LINK_TTL_SECONDS: "Life of a link, whatever a setting or an admin allows",
  MAX_SESSIONS_PER_USER: "MCP sessions of a user; the least recently used goes first",
  MAX_OWN_KEY_DAYS: "Life of a key that a user makes",
  MAX_OWN_KEYS_PER_DAY: "Keys that a user makes in 24 hours",
};

const UNITS: Record<string, string> = { CHARS: " characters", SECONDS: " seconds", DAYS: " days" };

function amount(name: string, value: number): string {
  const unit = name.split("_").at(-1) ?? "";
  if (unit !== "BYTES") return number(value) + (UNITS[unit] ?? "");
  if (value % limits.GIB === 0) return `${value / limits.GIB} GiB`;
  return value % limits.MIB === 0 ? `${value / limits.MIB} MiB` : formatBytes(value);
}

function settingRows(): string[][] {
  return Object.entries(settingsSchema.shape).map(([name, field]) => {
    const { success, data } = field.safeParse(undefined);
    const size = typeof data === "number" && name.endsWith("_BYTES") ? ` (${amount(name, data)})` : "";
    const fallback = success ? codeList([data ?? []].flat()) + size : "required when deployed";
    return [code(name), fallback, field.description ?? ""];
  });
}

export function settingsSections(): Sections {
  const values: Record<LimitName, number> = limits;
  const limitRows = (Object.keys(LIMIT_MEANINGS) as LimitName[]).map((name) => [
    LIMIT_MEANINGS[name],
    amount(name, values[name]),
  ]);
  return {
    settings: table(["Name", "Default", "Meaning"], settingRows()),
    limits: table(
      ["What", "At most"],
      [
        ...limitRows,
        ["Idle time of an MCP session", `${limits.SESSION_IDLE_MS / limits.DAY_MS} days`],
        ["`retainDays` of an update", `\`RETENTION_DAYS\`, or ${number(limits.CENTURY_DAYS)} days if that is 0`],
      ],
    ),
  };
}
