import fs from "node:fs";
import { createInterface } from "node:readline";
import { codeOf } from "../../base/errors.js";

/** Starts each message, so that stray output is told apart. */
const MARK = "dora-xp-message ";
const NEWLINE = 10;

function patiently(transfer: () => number): number {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (codeOf(error) !== "EAGAIN" && codeOf(error) !== "EINTR") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}

/** The messages on the standard input, for a process that has other work meanwhile. */
export async function* incomingMessages<T>(): AsyncGenerator<T> {
  for await (const line of createInterface(process.stdin))
    if (line.startsWith(MARK)) yield JSON.parse(line.slice(MARK.length));
}

/** JSON messages over a pair of pipes. It blocks, since a grid reads `.sig` without an await. */
export class Channel {
  private readonly buffer = Buffer.allocUnsafe(65_536);
  private unread = Buffer.alloc(0);
  private isClosed = false;

  constructor(
    private readonly input: number,
    private readonly output: number,
  ) {}

  /** False if it was closed already. */
  close(): boolean {
    if (this.isClosed) return false;
    this.isClosed = true;
    for (const descriptor of [this.input, this.output]) fs.closeSync(descriptor);
    return true;
  }

  /** If the other side is gone, the next `receive` says so. */
  send(message: object): void {
    if (this.isClosed) return;
    const bytes = Buffer.from(`${MARK}${JSON.stringify(message)}\n`);
    try {
      for (let sent = 0; sent < bytes.length; ) sent += patiently(() => fs.writeSync(this.output, bytes, sent));
    } catch (error) {
      if (codeOf(error) !== "EPIPE") throw error;
    }
  }

  /** Undefined once the other side is gone. */
  receive<T>(): T | undefined {
    if (this.isClosed) return undefined;
    for (let line = this.readLine(); line !== undefined; line = this.readLine()) {
      const at = line.indexOf(MARK);
      if (at >= 0) return JSON.parse(line.slice(at + MARK.length));
    }
    return undefined;
  }

  private readLine(): string | undefined {
    const pieces: Buffer[] = [];
    while (!this.unread.includes(NEWLINE)) {
      pieces.push(this.unread);
      const size = patiently(() => fs.readSync(this.input, this.buffer));
      if (size === 0) return undefined;
      this.unread = Buffer.from(this.buffer.subarray(0, size));
    }
    const end = this.unread.indexOf(NEWLINE);
    pieces.push(this.unread.subarray(0, end));
    this.unread = this.unread.subarray(end + 1);
    return Buffer.concat(pieces).toString();
  }
}
