export interface RootElement {
  /** Without its namespace prefix. */
  name: string;
  /** Where the text after the name begins. */
  attributesAt: number;
}

/** White space, a comment, a processing instruction, or a DOCTYPE with its internal subset. */
const PROLOGUE_PART = /\s+|<!--.*?-->|<\?.*?\?>|<!doctype[^[>]*(?:\[.*?\]\s*)?>/isy;
const START_TAG = /<(?:[\w.-]+:)?([\w.-]+)(?=[\s/>])/y;

/** The first element of an XML or HTML text, provided that only a prologue comes before it. */
export function rootElement(text: string): RootElement | undefined {
  let position = 0;
  PROLOGUE_PART.lastIndex = 0;
  while (PROLOGUE_PART.test(text)) position = PROLOGUE_PART.lastIndex;
  START_TAG.lastIndex = position;
  const name = START_TAG.exec(text)?.[1];
  return name === undefined ? undefined : { name, attributesAt: START_TAG.lastIndex };
}
