// Calls between this process and a Python one. Either side may call the other while it works on a call.
import { DoraError, LocatedError, messageOf } from "../../base/errors.js";
import type { Channel } from "./channel.js";

export interface Call {
  call: string;
}

/** Answers one of Python's calls. */
export type Serve = (call: Call) => unknown;

/** An error that is `located` starts with the file and line at fault. */
type Reply = { result: unknown } | { error: string; located?: boolean };

const refusal = (error: unknown): Reply => ({ error: messageOf(error), located: error instanceof LocatedError });
const serveNothing: Serve = ({ call }) => {
  throw new DoraError(`Python's call "${call}" cannot be answered now.`);
};

export interface Partner {
  channel: Channel;
  /** Called for each message from Python. */
  onMessage?(): void;
  /** The error for when Python has gone. */
  lost(): Error;
}

export class Conversation {
  /** That of the call under way, which the calls inside it inherit. */
  private serve = serveNothing;

  constructor(private readonly partner: Partner) {}

  private receive(): Call | Reply {
    const message = this.partner.channel.receive<Call | Reply>();
    if (!message) throw this.partner.lost();
    this.partner.onMessage?.();
    return message;
  }

  /** Yields the answers that take an await, and is resumed with what they come to. */
  private *answer(serve: Serve): Generator<Promise<Reply>, Reply, Reply> {
    const outer = this.serve;
    this.serve = serve;
    try {
      for (;;) {
        const message = this.receive();
        if (!("call" in message)) return message;
        let reply: Reply;
        try {
          const result = serve(message) ?? null;
          reply =
            result instanceof Promise ? yield result.then((value) => ({ result: value ?? null }), refusal) : { result };
        } catch (error) {
          reply = refusal(error);
        }
        this.partner.channel.send(reply);
      }
    } finally {
      this.serve = outer;
    }
  }

  /** Blocks until Python has answered. */
  call<T>(request: Call & Record<string, unknown>, serve = this.serve): T {
    this.partner.channel.send(request);
    const steps = this.answer(serve);
    let step = steps.next();
    while (!step.done) step = steps.next({ error: "Jobs cannot be looked at or changed while a table is drawn." });
    return resultOf(step.value);
  }

  /** As `call`, and Python may also ask for what takes an await. */
  async callAndWait<T>(request: Call & Record<string, unknown>, serve: Serve): Promise<T> {
    this.partner.channel.send(request);
    return resultOf(await this.listen(serve));
  }

  /** Answers the call under way at once. Nothing may be said after that. */
  replyEarly(result: unknown): void {
    this.partner.channel.send({ result });
  }

  /** Answers Python's calls until it replies, or has gone. */
  async listen(serve: Serve): Promise<Reply> {
    const steps = this.answer(serve);
    let step = steps.next();
    while (!step.done) step = steps.next(await step.value);
    return step.value;
  }
}

function resultOf<T>(reply: Reply): T {
  if ("error" in reply) throw new (reply.located ? LocatedError : DoraError)(reply.error);
  // The Python client ships in this package, so the caller knows what its call gives.
  return reply.result as T;
}
