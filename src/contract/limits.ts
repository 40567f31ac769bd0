export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;

export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

export const MAX_PROMPT_CHARS = 32_000;
export const MAX_NAME_CHARS = 255;
export const MAX_DESCRIPTION_CHARS = 2_000;
export const MAX_REASON_CHARS = 500;
/** An argument that has no limit of its own, such as a pasted link or a date. */
export const MAX_PASTED_CHARS = 8_192;
/** All the items of a list together. */
export const MAX_LIST_CHARS = 65_536;
export const MAX_TAGS = 20;
export const MAX_TAG_CHARS = 64;
/** The longest retention, short of for ever. */
export const CENTURY_DAYS = 36_500;
export const MAX_IDS_PER_BATCH = 50;
/** For a call that changes many files. */
export const MAX_IDS_PER_CHANGE = 100;
export const MAX_FILES_PER_ZIP = 1_000;
/** The users of one file, or of one folder. */
export const MAX_SHARES_PER_ARTIFACT = 100;
/** Of one owner. Each user of each folder counts. */
export const MAX_FOLDER_SHARES = 1_000;
export const MAX_FOLDER_PARTS = 16;
export const MAX_FOLDER_BYTES = KIB;

export const DEFAULT_PAGE_SIZE = 20;
export const MAX_PAGE_SIZE = 100;

export const MAX_IMAGES_PER_CALL = 10;
export const MAX_INPUTS_PER_EDIT = 16;
/** 3840 × 2160, the largest image that a provider offers. */
export const MAX_IMAGE_PIXELS = 8_294_400;
/** The largest image as uncompressed RGBA, with room for its container. */
export const MAX_IMAGE_BYTES = 34_000_000;
export const MAX_EDIT_INPUT_BYTES = 32 * MIB;

/** Many clients give up on a call after 60 seconds. */
export const DEFAULT_WAIT_SECONDS = 45;
export const MAX_WAIT_SECONDS = 300;

export const MAX_JSON_BYTES = 8 * MIB;
export const MAX_JSON_DEPTH = 64;
/** Three times what the largest batch of the largest calls has. */
export const MAX_JSON_VALUES = 20_000;
/** The MCP SDK refuses a longer batch. */
export const MAX_MESSAGES_PER_BATCH = 100;
/** For a body that is used whole: JSON, MCP or a form. A large one gets more time while it keeps coming. */
export const BODY_DEADLINE_SECONDS = 30;
export const MAX_RESOURCE_READ_BYTES = 8 * MIB;

/** Node's `fetch` and browsers give a request up after 300 seconds without an answer. */
export const MAX_FETCH_SECONDS = 240;
/** MCP clients give a call up after about 60. */
export const MAX_TOOL_FETCH_SECONDS = 45;
export const MAX_INLINE_UPLOAD_BYTES = 4 * MIB;
/** Each edit of a text is a search through all of it. */
export const MAX_EDITED_BYTES = 10_000_000;
export const MAX_EDITS = 50;
/** Cloudflare's smallest request body limit: "100 MB". Read as MiB, so that a file of either size fits. */
export const MAX_UPLOAD_REQUEST_BYTES = 100 * MIB;
export const MAX_OPEN_UPLOADS = 100;
export const MAX_UPLOAD_URL_TTL_SECONDS = (7 * DAY_MS) / SECOND_MS;
/** Whatever the settings or an admin allow. */
export const MAX_LINK_TTL_SECONDS = (365 * DAY_MS) / SECOND_MS;

export const MAX_SESSIONS_PER_USER = 1_000;
export const SESSION_IDLE_MS = 30 * DAY_MS;

export const MAX_OWN_KEY_DAYS = 90;
export const MAX_OWN_KEYS_PER_DAY = 100;

/** Whether a user's limit of this name is a size. */
export const isByteLimit = (name: string): boolean => name.endsWith("Bytes");
