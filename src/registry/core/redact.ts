import { GRANT_TOKENS } from "../../contract/grants.ts";

/** A link's token without its URL. Its last character says whether it reads or uploads. */
const BARE_TOKEN = /(?<![\w-])[\w-]{47}[y1](?![\w-])/g;

/** Removes tokens and keys from text that goes into the audit log, such as a reason that quotes a leaked link. */
export const withoutCredentials = (text: string): string =>
  text
    .replace(GRANT_TOKENS, "$1:…")
    .replace(/(token(?:=|%3[Dd])|(?<![a-z])ark\\?_|eyJ)[\w.\\-]{16,}/g, "$1…")
    .replace(BARE_TOKEN, "…");
