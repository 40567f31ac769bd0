// Joins the client, on standard input and output, to the server, and ends them together.
import { setTimeout as sleep } from "node:timers/promises";
import { MIB, SECOND_MS } from "../../contract/limits.ts";
import { Lane } from "../../relay/lane.ts";
import { errorReply, MAX_MESSAGE_BYTES, type Message, parseMessages, writeMessage } from "../../relay/messages.ts";
import type { Session } from "../../relay/session.ts";
import { messageOf, warn } from "../cli-error.ts";
import { idOfOversized, linesOf, type Oversized, writeLine } from "./lines.ts";
import type { Upstream } from "./upstream.ts";

/** How long open requests may take once the client's input has ended, as when it was piped from a file. */
const LAST_ANSWERS_MS = 10 * SECOND_MS;
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** What decides about each message. */
export type MessageHandler = Pick<Session, "fromClient" | "fromServer" | "tooLarge" | "awaitsServer" | "giveUp">;

/** Relays until the server has ended, and gives the exit code. */
export async function relay(
  upstream: Upstream,
  newSession: (tellClient: (message: Message) => Promise<void>) => MessageHandler,
): Promise<number> {
  const toClient = (line: Buffer): Promise<void> => writeLine(process.stdout, line);
  const toServer = (line: Buffer): Promise<void> => upstream.send(line);
  const answer = (reply: Message): Promise<void> => toClient(Buffer.from(writeMessage(reply)));
  const onError = (error: unknown): void => warn(`a message went on unchanged, because of: ${messageOf(error)}`);
  const session = newSession(answer);
  const up = new Lane({
    judge: (message, json) => session.fromClient(message, json),
    send: (text) => toServer(Buffer.from(text)),
    onError,
  });
  const down = new Lane({
    judge: (message, json) => session.fromServer(message, json),
    send: (text) => toClient(Buffer.from(text)),
    onError,
  });

  function carry(lane: Lane, line: Buffer, send: (line: Buffer) => Promise<void>): Promise<void> | undefined {
    const text = line.toString();
    return lane.carry(text, parseMessages(text), () => send(line));
  }

  async function refuse(line: Oversized, sender: "client" | "server"): Promise<void> {
    const problem = `A message from the ${sender} is larger than the limit of ${MAX_MESSAGE_BYTES / MIB} MiB, and was dropped.`;
    warn(problem);
    const id = idOfOversized(line);
    if (id === undefined) return;
    // A request's sender gets the error, and so does whoever waits for a reply.
    const isReply = /"(result|error)"\s*:/.test(line.head) && !/^[^{]*\{[^{]*"(method|params)"/.test(line.head);
    if (isReply && sender === "server") return answer(session.tooLarge(id));
    const reply = errorReply(id, problem);
    return isReply || sender === "server" ? toServer(Buffer.from(writeMessage(reply))) : answer(reply);
  }

  async function idle(): Promise<void> {
    const until = Date.now() + LAST_ANSWERS_MS;
    while (session.awaitsServer && Date.now() < until) await sleep(20);
  }

  async function readClient(): Promise<void> {
    for await (const line of linesOf(process.stdin))
      await (Buffer.isBuffer(line) ? carry(up, line, toServer) : refuse(line, "client"));
    await up.drained();
    upstream.close(idle());
  }

  function stop(signal: NodeJS.Signals): void {
    session.giveUp();
    upstream.stop(signal);
  }

  for (const signal of SIGNALS) process.on(signal, stop);
  process.stdout.on("error", () => upstream.stop("SIGTERM"));
  readClient().catch((error: unknown) => {
    console.error(error);
    stop("SIGTERM");
  });
  const exitCode = await upstream.run(async (line) =>
    Buffer.isBuffer(line) ? carry(down, line, toClient) : refuse(line, "server"),
  );
  await down.drained();
  await new Promise((resolve) => process.stdout.write("", resolve));
  return exitCode;
}
