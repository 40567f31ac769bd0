import type { Hono } from "hono";
import { invalidArgument } from "../../contract/errors.ts";
import { TICKET_PATH } from "../../contract/sign-in-ticket.ts";
import { keyNameOf } from "../../registry/accounts/keys/records.ts";
import { callerForKey } from "../../registry/accounts/sign-in/authenticate.ts";
import type { Caller } from "../../registry/core/caller.ts";
import { LinkButton } from "../../ui/link-button.tsx";
import { leadsToConsent, PATHS, returnPath, withQuery } from "../../ui/paths.ts";
import { readCookie } from "../cookies.ts";
import { noteMistake, postedValues, withForm } from "../forms.ts";
import { reported, respond } from "../page.tsx";
import { beginOidc, finishOidc, flowOf } from "../sign-in/oidc.ts";
import { browserToken, startSession } from "../sign-in/session.ts";
import { issueTicket, redeemTicket } from "../sign-in/ticket.ts";
import { Button, Field, Form } from "../views/form.tsx";
import type { ConsoleEnv, Visit } from "../visit.ts";

const FORM = "sign-in";

async function showSignIn(c: Visit, asked: string | undefined): Promise<Response> {
  const { config, request } = c.var.services;
  // Without a token here, another site could sign a visitor in to an account of its own.
  c.set("csrf", await browserToken(c));
  const next = returnPath(asked);
  const hasOidc = config.OIDC_CLIENT_ID !== undefined;
  const body = (
    <div class="card">
      <h1>Sign in</h1>
      <p class="muted">
        {leadsToConsent(next)
          ? "A client asks for access. It never sees your key, and gets nothing until you allow it on the next page."
          : "See and share what your agents made."}
      </p>
      {hasOidc && (
        <>
          {/* The issuer returns to the public origin, so the flow's cookie must be set there. */}
          <LinkButton href={withQuery(request.origin + PATHS.oidc, { next })} look="primary" icon="user">
            Continue with single sign-on
          </LinkButton>
          <p class="divider">or</p>
        </>
      )}
      <Form name={FORM} action={PATHS.signIn} hidden={{ next }} class="stack">
        <Field
          name="key"
          type="password"
          placeholder="ark_…"
          required
          autofocus={!hasOidc}
          hint="An admin can give you one. For a local instance, run artifact-registry open."
        />
        <Button look={hasOidc ? undefined : "primary"} icon="key">
          Sign in with the key
        </Button>
      </Form>
    </div>
  );
  return respond(c, { title: "Sign in", body });
}

/** On a refusal, shows the form again with the error, but without the key. */
async function attempt(c: Visit, signIn: () => Promise<Response>): Promise<Response> {
  try {
    return await signIn();
  } catch (error) {
    noteMistake(c, reported(c, error), FORM, {});
    const flow = await flowOf(c);
    return showSignIn(c, c.var.posted ? postedValues(c).next : (c.req.query("next") ?? flow?.next));
  }
}

async function signInWithKey(c: Visit): Promise<Response> {
  const { key, next } = postedValues(c);
  if (!key) throw invalidArgument("key", "is required.");
  const secret = key.replace(/^[\s"'`]*(Bearer\s+)?|(?<![\s"'`])[\s"'`]+$/gi, "");
  return startKeySession(c, await callerForKey(c.var.services, secret), next);
}

async function startKeySession(c: Visit, { userId, apiKeyId }: Caller, next?: string): Promise<Response> {
  const keyName = await keyNameOf(c.var.services, apiKeyId as string);
  return startSession(c, { userId, apiKeyId: apiKeyId as string, keyName }, next);
}

export function addSignIn(router: Hono<ConsoleEnv>): void {
  router.get(PATHS.signIn, (c) => showSignIn(c, c.req.query("next")));
  router.post(PATHS.signIn, (c) =>
    attempt(c, async () => withForm(c, await readCookie<string>(c, "sign-in"), () => signInWithKey(c))),
  );
  router.post(TICKET_PATH, issueTicket);
  router.get(TICKET_PATH, (c) => attempt(c, async () => startKeySession(c, await redeemTicket(c))));
  router.get(PATHS.oidc, (c) => attempt(c, () => beginOidc(c)));
  router.get(PATHS.callback, (c) => attempt(c, () => finishOidc(c)));
}
