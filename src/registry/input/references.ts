/** What a pasted id, URL or resource address points to. */
export interface Reference {
  artifactId?: string;
  linkId?: string;
  /** Set when the text is a URL of a download or an upload. */
  url?: { origin: string | undefined; scope: "read" | "upload"; token: string | undefined };
}

const ARTIFACT_ID = "art_[0-9a-z]{1,64}";
const LINK_PATH = new RegExp(String.raw`/(artifacts|uploads)/(${ARTIFACT_ID})/?(\?[^\s#<>"')\]]*)?`, "i");
const RESOURCE_ADDRESS = new RegExp(`artifact://(${ARTIFACT_ID})`, "i");
const BARE_ID = /^[\s<>"'`*([]*((art|lnk)_[\w-]{1,64})[\s<>"'`*)\].,;]*$/i;
const LONGEST_REFERENCE = 8192;

/** Undoes what Markdown, HTML and link scanners do to a URL on its way through a chat. */
function unescaped(text: string): string {
  return text
    .replace(/\\(?=[_\-/?=&])|[\u200b-\u200d\u2060\ufeff]/g, "")
    .replace(/&amp;/g, "&")
    .replace(/%(2[6DF]|3[ADF]|5F)/gi, decodeURIComponent);
}

/** Reads an id or a URL however it was pasted: cut short, in Markdown or in brackets. Empty if it is neither. */
export function readReference(pasted: string): Reference {
  const text = unescaped(pasted.slice(0, LONGEST_REFERENCE));
  const path = LINK_PATH.exec(text);
  if (path) {
    const [, route = "", id = "", query = ""] = path;
    const url = {
      origin: /https?:\/\/[^\s/]+$/i.exec(text.slice(0, path.index))?.[0].toLowerCase(),
      scope: route.toLowerCase() === "uploads" ? ("upload" as const) : ("read" as const),
      token: /[?&]token=([\w-]+)/.exec(query)?.[1],
    };
    return { artifactId: id.toLowerCase(), url };
  }
  const id = (RESOURCE_ADDRESS.exec(text) ?? BARE_ID.exec(text))?.[1]?.toLowerCase();
  if (id === undefined) return {};
  return id.startsWith("lnk_") ? { linkId: id } : { artifactId: id };
}
