import { PATHS } from "../../ui/paths.ts";
import { folderActions } from "../folders/actions.tsx";
import { folderListing, ownLocation, showFolder } from "../folders/browse.tsx";
import { queryValues } from "../forms.ts";
import type { Page } from "../page.tsx";
import { selectionActions } from "../selection/actions.tsx";

export const galleryPage: Page = {
  path: PATHS.gallery,
  async show(c, panel) {
    const { scopes } = c.var.context.caller;
    if (!scopes.includes("artifacts:read")) return c.redirect(scopes.includes("admin") ? PATHS.overview : PATHS.keys);
    return showFolder(c, ownLocation(queryValues(c)), panel);
  },
  actions: { ...folderActions, ...selectionActions((query) => folderListing(query, ownLocation(query))) },
};
