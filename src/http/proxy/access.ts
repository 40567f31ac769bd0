import { RegistryError } from "../../contract/errors.ts";
import { openConnector } from "../../registry/connectors/open.ts";
import type { Admitted } from "./admission.ts";
import { PROXY_WAITS_MS } from "./waits.ts";

/** Checks again, while a request lasts, that its key, its user and the connector still stand. A check throws if not. */
export class Access {
  readonly #admitted: Admitted;
  /** Set until a call's first message leaves. */
  #admittedAt: number | undefined;
  #resumeCheckedAt = 0;
  /** All the files of one message share it. */
  #storingCheck: Promise<void> | undefined;

  constructor(admitted: Admitted) {
    this.#admitted = admitted;
    this.#admittedAt = admitted.incoming.isListening ? undefined : Date.now();
  }

  /** New headers end only what would send the old ones again, or keep a stream open under them without end. */
  async #check({ needsSameHeaders }: { needsSameHeaders: boolean }): Promise<void> {
    const { context, connector } = this.#admitted;
    const { serverId, headers } = await openConnector(context, connector.name);
    const hasNewHeaders = JSON.stringify(headers) !== JSON.stringify(connector.headers);
    if (serverId !== connector.serverId || (needsSameHeaders && hasNewHeaders))
      throw new RegistryError("not_found", "The connector was changed. Connect again.");
  }

  /** Before something goes to the server later than at its admission. */
  beforeServer(): Promise<void> {
    return this.#check({ needsSameHeaders: true });
  }

  async beforeResume(): Promise<void> {
    if (Date.now() - this.#resumeCheckedAt < PROXY_WAITS_MS.betweenResumeChecks) return;
    this.#resumeCheckedAt = Date.now();
    await this.beforeServer();
  }

  async #checkUnlessFresh(): Promise<void> {
    const isFresh = this.#admittedAt !== undefined && Date.now() - this.#admittedAt < PROXY_WAITS_MS.underFirstCheck;
    if (!isFresh) await this.#check({ needsSameHeaders: this.#admitted.incoming.isListening });
  }

  /** Otherwise a user who was taken off the connector would find a withheld answer among their files. */
  beforeStoring(): Promise<void> {
    this.#storingCheck ??= this.#checkUnlessFresh();
    return this.#storingCheck;
  }

  /** Before messages go to the client. */
  beforeClient(): Promise<void> {
    const check = this.#checkUnlessFresh();
    this.#admittedAt = undefined;
    this.#storingCheck = undefined;
    return check;
  }

  /** For a stream that may stay silent: aborts the request once a check fails or its credential has expired. */
  watch(): void {
    const { abort, signInAgain } = this.#admitted;
    const recheck = (): void =>
      void Promise.all([signInAgain(), this.beforeServer()]).catch((error: unknown) => abort.abort(error));
    if (abort.signal.aborted) return;
    const timer = setInterval(recheck, PROXY_WAITS_MS.betweenSignIns);
    abort.signal.addEventListener("abort", () => clearInterval(timer));
  }
}
