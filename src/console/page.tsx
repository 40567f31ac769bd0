import type { Hono } from "hono";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { RegistryError } from "../contract/errors.ts";
import { hasCode, invalidArgument } from "../contract/errors.ts";
import type { Http } from "../http/app-env.ts";
import { reportError } from "../http/error-response.ts";
import type { Html } from "../ui/html.ts";
import { actOnce } from "./act-once.ts";
import { leaveNotice, takeNotice } from "./cookies.ts";
import { applyFilters } from "./filters.ts";
import { FILTER_FORM, noteMistake, postedValues, queryValues } from "./forms.ts";
import { asLastSeen, rememberList } from "./last-list.ts";
import { restoreDraft } from "./sign-in/draft.ts";
import { Frame } from "./views/frame.tsx";
import { PageState } from "./views/page-state.ts";
import type { ConsoleEnv, Notice, Values, Visit } from "./visit.ts";

export interface View {
  title: string;
  /** The path of the menu entry that the page belongs to, if not its own. */
  section?: string;
  /** Drawn without the menu. */
  isPlain?: boolean;
  status?: number;
  body: Html;
}

/**
 * The result of an action. A notice is shown after a redirect, so reloading repeats nothing. A panel is shown in the
 * response itself, for secrets that must not be stored, such as a new key or link. `madeId` highlights its row.
 */
export type Done = (Notice & { goTo?: string }) | { panel: Html; madeId?: string } | Response;
export type Action = (c: Visit, values: Values) => Promise<Done>;

/** A page's forms post to the page itself, naming one of its actions in the field `do`. */
export interface Page {
  path: string;
  show(c: Visit, panel?: Html): Promise<View | Response>;
  actions?: Record<string, Action>;
}

export const reported = (c: Visit, error: unknown): RegistryError => reportError(c as unknown as Http, error);

export async function respond(
  c: Visit,
  view: View | Response,
  status?: number,
  { madeId, notice: given }: { madeId?: string; notice?: Notice } = {},
): Promise<Response> {
  if (view instanceof Response) return view;
  const { csrf, mistake, keyName, context } = c.var;
  const notice = given ?? (await takeNotice(c));
  const state = {
    csrf,
    mistake,
    keyName,
    madeId,
    caller: view.isPlain ? undefined : context?.caller,
    isAnswer: notice !== undefined || c.req.method === "POST",
    list: view.section && (await asLastSeen(c, view.section)),
    path: c.req.path,
    query: queryValues(c),
  };
  const page = (
    <PageState value={state}>
      <Frame title={view.title} section={view.section ?? c.req.path} notice={notice}>
        {view.body}
      </Frame>
    </PageState>
  );
  return c.html(`<!doctype html>${page}`, (status ?? mistake?.status ?? view.status ?? 200) as ContentfulStatusCode);
}

/** A longer Undo is sent in the page that answers the form, with no redirect. */
const UNDO_CHARS_IN_COOKIE = 1500;

async function act(c: Visit, { show, actions = {} }: Page): Promise<Response> {
  const values = postedValues(c);
  let done: Done;
  try {
    if (values.form === FILTER_FORM) return await applyFilters(c, values);
    const action = Object.hasOwn(actions, values.do ?? "") ? actions[values.do ?? ""] : undefined;
    if (!action) throw invalidArgument("do", "names nothing that this page does. Load the page again.");
    done = await action(c, values);
  } catch (caught) {
    const error = reported(c, caught);
    if (hasCode(error, "internal_error")) throw error;
    noteMistake(c, error, values.form, values);
    return respond(c, await show(c));
  }
  if (done instanceof Response) return done;
  if ("panel" in done) return respond(c, await show(c, done.panel), 200, done);
  const { goTo, ...notice } = done;
  if ((notice.undo?.length ?? 0) > UNDO_CHARS_IN_COOKIE) return respond(c, await show(c), 200, { notice });
  await leaveNotice(c, notice);
  if (goTo === undefined) return c.redirect(c.req.path + new URL(c.req.url).search, 303);
  return c.redirect(goTo === c.req.path ? goTo : await asLastSeen(c, goTo), 303);
}

async function visit(c: Visit, { show }: Page): Promise<Response> {
  await restoreDraft(c);
  const view = await show(c);
  if (!(view instanceof Response) && view.section === undefined && !view.isPlain) await rememberList(c);
  return respond(c, view);
}

export function addPage(router: Hono<ConsoleEnv>, page: Page): void {
  router.get(page.path, (c) => visit(c, page));
  router.post(page.path, (c) => actOnce(c, () => act(c, page)));
}
