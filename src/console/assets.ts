import script from "./console.client.js";
import base from "./styles/base.css";
import components from "./styles/components.css";
import forms from "./styles/forms.css";
import frame from "./styles/frame.css";
import gallery from "./styles/gallery.css";
import insight from "./styles/insight.css";
import tables from "./styles/tables.css";
import upload from "./upload.client.js";
import icon from "./views/logo.ts";

export interface Asset {
  path: string;
  type: string;
  text: string;
  /** Changes with the text, so that a browser may keep it for ever. */
  url: string;
}

function asset(name: string, type: string, text: string): Asset {
  let hash = 0;
  for (let index = 0; index < text.length; index++) hash = (Math.imul(hash, 31) + text.charCodeAt(index)) >>> 0;
  const path = `/console/assets/${name}`;
  return { path, type: `${type}; charset=utf-8`, text, url: `${path}?v=${hash.toString(36)}` };
}

export const ASSETS = {
  styles: asset("console.css", "text/css", [base, frame, components, forms, tables, gallery, insight].join("\n")),
  script: asset("console.js", "text/javascript", script),
  upload: asset("upload.js", "text/javascript", upload),
  icon: asset("icon.svg", "image/svg+xml", icon),
};
