/** Takes tokens and keys out of text that is bound for the audit log, such as a reason that quotes a leaked link. */
export const withoutCredentials = (text: string): string =>
  text.replace(/(token(?:=|%3D)|(?<![a-z])ark\\?_|eyJ)[\w.\\-]{16,}/g, "$1…");
