import { RegistryError } from "../contract/errors.ts";
import { MIB, MINUTE_MS, SECOND_MS } from "../contract/limits.ts";

/*
 * The requests and Durable Objects of an isolate share its 128 MB, and this module's state. Whatever holds much memory
 * first takes a lease from a budget, which also limits what one user may hold.
 *
 * A request that is killed runs no `finally`, and its timers stop. So a reservation expires unless a timer of its own
 * request renews it. A promise can be resolved only within the request that made it, so waiters poll.
 */

export const LEASE_MS = 2 * MINUTE_MS;
/** A waiter that has not polled for this long has been killed, and loses its place. */
const QUEUED_MS = 5 * SECOND_MS;
const POLL_MS = 20;

export interface MemoryLease {
  readonly bytes: number;
  /** Safe to call twice. */
  release(): void;
  /** Changes the lease's size, and waits if it grows. Use this instead of a second lease, which could deadlock. */
  resize(bytes: number, signal?: AbortSignal): Promise<void>;
  /** True if another request is waiting for memory that this lease holds. */
  isWanted(): boolean;
}

interface Reservation {
  user: string;
  bytes: number;
  expiresAt: number;
  /** It waits because its own user's share is used up. */
  isPastShare?: boolean;
}

interface BudgetLimits {
  bytes: number;
  bytesPerUser: number;
  /** Waiting requests use memory too, so a user's further ones are refused beyond this many. */
  waitersPerUser: number;
  longestWaitMs: number;
}

function unexpired(reservations: Set<Reservation>): Reservation[] {
  for (const each of reservations) if (each.expiresAt <= Date.now()) reservations.delete(each);
  return [...reservations];
}

/** A reservation larger than the limit is granted when nothing else is reserved, so it runs alone. */
const fits = (taken: number, { bytes }: Reservation, limit: number): boolean => taken === 0 || taken + bytes <= limit;

class MemoryBudget {
  readonly limits: BudgetLimits;
  readonly #held = new Set<Reservation>();
  readonly #queue = new Set<Reservation>();
  /**
   * The one lease that may pass the budget. If two half-decoded images filled the budget and both needed more, each
   * would wait for the other for ever. So one goes over, finishes, and frees its memory.
   */
  #overdrawn: Reservation | undefined;
  /** When a lease last had to wait to grow. */
  #growthRefusedAt = 0;

  constructor(limits: BudgetLimits) {
    this.limits = limits;
  }

  get reservedBytes(): number {
    return unexpired(this.#held).reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** Waits until `bytes` can be reserved. Rejects with the signal's reason if the signal is aborted. */
  async reserve(user: string, bytes: number, signal?: AbortSignal): Promise<MemoryLease> {
    if (!(bytes >= 0)) throw new RangeError(`Cannot reserve ${bytes} bytes.`);
    const { waitersPerUser } = this.limits;
    if (unexpired(this.#queue).filter((waiter) => waiter.user === user).length >= waitersPerUser) {
      const message = `${waitersPerUser} large requests of yours are waiting their turn, which is the limit. Send fewer at once.`;
      throw new RegistryError("unavailable", message, { retryAfterSeconds: 1 });
    }
    const own: Reservation = { user, bytes, expiresAt: 0 };
    await this.#pollUntil(() => this.#admit(own), signal).finally(() => this.#queue.delete(own));
    const renewal = setInterval(() => this.#hold(own), LEASE_MS / 4);
    let isReleased = false;
    return {
      get bytes() {
        return own.bytes;
      },
      release: () => {
        isReleased = true;
        clearInterval(renewal);
        this.#held.delete(own);
      },
      resize: (total, resizeSignal) => this.#pollUntil(() => isReleased || this.#resize(own, total), resizeSignal),
      isWanted: () =>
        Date.now() - this.#growthRefusedAt < SECOND_MS ||
        unexpired(this.#queue).some((waiter) => !waiter.isPastShare || waiter.user === user),
    };
  }

  async #pollUntil(isGranted: () => boolean, signal: AbortSignal | undefined): Promise<void> {
    const giveUpAt = Date.now() + this.limits.longestWaitMs;
    signal?.throwIfAborted();
    while (!isGranted()) {
      if (Date.now() >= giveUpAt) {
        const message = "Too many large requests are under way at once. Nothing was done. Try again in a moment.";
        throw new RegistryError("unavailable", message, { retryAfterSeconds: 5 });
      }
      // Each poll reads the whole queue, so a long queue polls less often.
      await new Promise((resolve) => setTimeout(resolve, POLL_MS + this.#queue.size));
      signal?.throwIfAborted();
    }
  }

  /**
   * Grants a reservation if there is room for it and for all that came before it, so that small ones never starve a
   * large one. A waiter whose user has used up their share is passed over: it delays only that user.
   */
  #admit(own: Reservation): boolean {
    own.expiresAt = Date.now() + QUEUED_MS;
    this.#queue.add(own);
    const byUser = new Map<string, number>();
    const count = ({ user, bytes }: Reservation): unknown => byUser.set(user, (byUser.get(user) ?? 0) + bytes);
    for (const holder of unexpired(this.#held)) count(holder);
    let taken = this.reservedBytes;
    for (const waiter of unexpired(this.#queue)) {
      waiter.isPastShare = !fits(byUser.get(waiter.user) ?? 0, waiter, this.limits.bytesPerUser);
      if (waiter === own) break;
      count(waiter);
      if (!waiter.isPastShare) taken += waiter.bytes;
    }
    if (own.isPastShare || !fits(taken, own, this.limits.bytes)) return false;
    this.#queue.delete(own);
    this.#hold(own);
    return true;
  }

  #hold(own: Reservation): void {
    own.expiresAt = Date.now() + LEASE_MS;
    this.#held.add(own);
  }

  #resize(own: Reservation, bytes: number): boolean {
    if (bytes > own.bytes && this.reservedBytes - own.bytes + bytes > this.limits.bytes) {
      if (this.#overdrawn && this.#overdrawn !== own && this.#held.has(this.#overdrawn)) {
        this.#growthRefusedAt = Date.now();
        return false;
      }
      this.#overdrawn = own;
    }
    own.bytes = bytes;
    return true;
  }
}

export const MEMORY = {
  /** Images on their way from a provider to the bucket. They are paid for, so they never queue behind a slow client. */
  images: new MemoryBudget({
    bytes: 20 * MIB,
    bytesPerUser: 10 * MIB,
    waitersPerUser: Infinity,
    longestWaitMs: Infinity,
  }),
  /** The bodies of requests and replies. It fits the largest request twice, so one user alone cannot fill it. */
  bodies: new MemoryBudget({
    bytes: 56 * MIB,
    bytesPerUser: 16 * MIB,
    waitersPerUser: 128,
    longestWaitMs: 2 * MINUTE_MS,
  }),
};
