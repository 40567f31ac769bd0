// The authorization endpoint of the registry's own OAuth server: a signed-in person allows or denies a client.
import type { MiddlewareHandler } from "hono";
import { RegistryError } from "../../contract/errors.ts";
import { destinationOf, GRANT_IDLE_DAYS } from "../../contract/grants.ts";
import { CONNECTOR_SCOPES, type Scope } from "../../contract/scopes.ts";
import type { Authorization, BadRequest } from "../../http/oauth/authorization.ts";
import type { GrantableScope } from "../../http/oauth/resources.ts";
import type { Html } from "../../ui/html.ts";
import { Icon } from "../../ui/icons.tsx";
import { LinkButton } from "../../ui/link-button.tsx";
import { leadsToConsent, PATHS, returnPath, withQuery } from "../../ui/paths.ts";
import type { Action, Page } from "../page.tsx";
import { Facts } from "../views/blocks.tsx";
import { Button, Form, Options } from "../views/form.tsx";
import { Text } from "../views/values.tsx";
import type { ConsoleEnv, Visit } from "../visit.ts";

const SCOPE_MEANINGS: Record<GrantableScope, string> = {
  "artifacts:read": "Read your files, and make links to them",
  "artifacts:write": "Store, change, share and delete your files",
  "images:generate": "Generate images, which may cost money",
  "connectors:use": "Use every connector that is open to you",
};

/** A loopback host, or an app's own scheme. */
const ON_THIS_COMPUTER = /^(localhost|127(\.\d+){3}|\[::1\])(:\d+)?$|\/\/$/;

const ownAddress = (c: Visit): string => c.req.path + new URL(c.req.url).search;

/** Runs before the sign-in, so that nobody types a key for a request that can't go on. */
export const ifConsentIsPossible: MiddlewareHandler<ConsoleEnv> = (c, next) => {
  if (!c.var.services.config.OAUTH_SERVER) {
    throw new RegistryError("not_found", "This registry approves no clients, as OAUTH_SERVER is not set.");
  }
  if (!leadsToConsent(returnPath(ownAddress(c)))) {
    throw new RegistryError("invalid_argument", "The client's request is too long.");
  }
  return next();
};

async function readRequest(c: Visit): Promise<Authorization | BadRequest> {
  const { readAuthorization } = await import("../../http/oauth/authorization.ts");
  return readAuthorization(c.var.context, new URL(c.req.url).search);
}

/** Shows a link back to the client. Anyone can register any redirect URI, so redirecting would be an open redirect. */
const Refusal = ({ problem, errorUrl }: BadRequest): Html => (
  <div class="card refusal">
    <Icon name="alert" />
    <h1>The client's request is not valid</h1>
    <p>
      <Text>{problem.replace(/\.?$/, ".")}</Text> Nothing was approved.
    </p>
    {errorUrl && <LinkButton href={errorUrl}>{`Go back to ${destinationOf(errorUrl)}`}</LinkButton>}
  </div>
);

const Note = ({ children }: { children: string }): Html => (
  <p class="message info">
    <Icon name="alert" />
    {children}
  </p>
);

const listed = (scopes: readonly Scope[]): string => new Intl.ListFormat("en").format(scopes);

function Consent({ c, asked }: { c: Visit; asked: Authorization }): Html {
  const { name, publisher, redirectUri, resource, connector, isClosed, offered, lacking, withheld } = asked;
  const { caller } = c.var.context;
  const destination = destinationOf(redirectUri);
  const canAllow = offered.length > 0 && !isClosed && !(connector && lacking.length > 0);
  return (
    <div class="card consent">
      <h1>
        Allow “<Text>{name}</Text>” to act as you?
      </h1>
      <p>
        Access goes to{" "}
        <strong>
          {ON_THIS_COMPUTER.test(destination) ? `a program on this computer (${destination})` : destination}
        </strong>
        .{" "}
        {publisher ? `Its name is published by ${publisher}.` : "The client chose its own name, which is not checked."}{" "}
        Go on only if you have just asked it to connect.
      </p>
      <Facts
        of={{
          "Returns to": <code>{new URL(redirectUri).href}</code>,
          For: <code>{resource}</code>,
          You: (
            <>
              <Text>{caller.name ?? caller.userId}</Text>, with the key <Text>{c.var.keyName}</Text>.{" "}
              <a href={withQuery(PATHS.signIn, { next: ownAddress(c) })}>Use another key</a>
            </>
          ),
        }}
      />
      {isClosed && (
        <Note>
          {`No connector named ${connector} is open to you. Check the address that you gave the client, or ask an admin.`}
        </Note>
      )}
      {lacking.length > 0 && (
        <Note>
          {`Your key lacks ${listed(lacking)}, which the client asks for and will not get.${
            connector ? ` A connector needs ${listed(CONNECTOR_SCOPES)}. Ask an admin for such a key.` : ""
          }`}
        </Note>
      )}
      {withheld.length > 0 && <Note>{`It also asks for ${listed(withheld)}, which no client is given.`}</Note>}
      <Form name="consent" values={{ scopes: offered.join() }} class="stack">
        {canAllow && (
          <>
            {connector ? (
              <p>
                It will be able to use the connector <strong>{connector}</strong>, store what that gives as your files,
                and read, link or pass to it any of your files whose id it knows.
              </p>
            ) : (
              <Options
                name="scopes"
                type="checkbox"
                legend="It will be able to"
                choices={offered.map((scope) => [scope, SCOPE_MEANINGS[scope]])}
              />
            )}
            <p class="muted">
              This lasts until you revoke it under API keys, your key ends, or it is unused for {GRANT_IDLE_DAYS} days.
            </p>
          </>
        )}
        <div class="row">
          <Button does="deny">Deny</Button>
          {canAllow && (
            <Button does="allow" look="primary">
              Allow
            </Button>
          )}
        </div>
      </Form>
    </div>
  );
}

/** The action of a button: checks the request again, and redirects to the URL that `addressFor` gives. */
const answering =
  (addressFor: (asked: Authorization, scopes: string[]) => Promise<string> | string): Action =>
  async (c, { scopes = "" }) => {
    const asked = await readRequest(c);
    if ("problem" in asked) throw new RegistryError("invalid_argument", "Nothing was approved.");
    return c.redirect(await addressFor(asked, scopes.split(",")), 303);
  };

export const consentPage: Page = {
  path: PATHS.consent,
  async show(c) {
    const asked = await readRequest(c);
    if ("problem" in asked) return { title: "Not valid", isPlain: true, status: 400, body: <Refusal {...asked} /> };
    return { title: "Allow a client", isPlain: true, body: <Consent c={c} asked={asked} /> };
  },
  actions: {
    allow: answering((asked, scopes) => asked.approve(asked.connector ? asked.offered : scopes)),
    deny: answering((asked) => asked.denialUrl),
  },
};
