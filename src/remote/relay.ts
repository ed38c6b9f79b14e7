// Runs a command on a remote, and passes on its input, output, signals and exit status.
import { constants } from "node:os";
import { Writable } from "node:stream";
import { finished } from "node:stream/promises";
import type { Link } from "./link.js";
import type { Control } from "./request.js";
import type { Visit } from "./visit.js";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;
/** After this many, the connection is taken to be stuck. */
const PATIENCE = 3;

export interface RelayOptions {
  /** Takes the command's output in the place of ours. The command then has no terminal and no input. */
  output?: Writable;
  /** Makes the command end, as Ctrl-C does. */
  signal?: AbortSignal;
  outlivesConnection?: boolean;
}

function passInput(send: (control: Control) => Promise<void>): void {
  const input = new Writable({
    write: (chunk: Buffer, _, done) => void send({ input: chunk.toString("base64") }).then(() => done()),
    final: (done) => void send({ input: null }).then(() => done()),
  });
  process.stdin.on("error", () => input.end()).pipe(input);
}

/** Gives the exit status. */
export async function relay(link: Link, args: string[], options: RelayOptions = {}): Promise<number> {
  const { output = process.stdout, outlivesConnection = false } = options;
  // A terminal on the remote has one stream for both, so it would mix messages into data that is redirected here.
  const onTerminal = !options.output && [process.stdin, process.stdout, process.stderr].every(({ isTTY }) => isTTY);
  let current: Visit | undefined;
  let [isRunning, signals] = [false, 0];
  const send = async (control: Control): Promise<void> => current?.wire.send(control);
  const interrupt = async (signal: NodeJS.Signals): Promise<void> => {
    await send({ signal });
    if (isRunning && !onTerminal && ++signals < PATIENCE) return;
    // Before that, ssh is left to deliver the signal to a command that may be starting just now.
    if (isRunning || onTerminal) current?.process.kill();
    process.exit(128 + constants.signals[signal]);
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  options.signal?.addEventListener("abort", () => interrupt("SIGINT"));
  try {
    const request = { kind: "run", place: link.place, args, onTerminal, outlivesConnection } as const;
    const visit = await link.ask(request, (started) => (current = started));
    isRunning = true;
    if (options.output) await send({ input: null });
    else if (!onTerminal) passInput(send);
    // The command learns that nobody reads its output, as it would here.
    output.once("error", () => {
      visit.process.stdout.destroy();
      visit.output.resume();
    });
    visit.output.pipe(output, { end: false });
    await finished(visit.output);
    return await visit.status();
  } finally {
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}
