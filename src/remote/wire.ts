// Messages and files over a pair of streams. A frame is its length in four bytes, and then that many bytes.
import fs from "node:fs";
import type { Readable, Writable } from "node:stream";
import { deflateSync, inflateSync } from "node:zlib";
import { DoraError } from "../base/errors.js";

const CHUNK_BYTES = 2 ** 18;

export class ConnectionLostError extends DoraError {
  constructor() {
    super("The connection was lost. Jobs are not affected: run the command again to carry on.");
  }
}

export class Wire {
  private readonly chunks: AsyncIterator<Buffer>;
  private unread: Buffer = Buffer.alloc(0);

  /** After `patienceMs` without a byte, the connection counts as lost. */
  constructor(
    input: Readable,
    private readonly output: Writable,
    private readonly patienceMs?: number,
  ) {
    this.chunks = input[Symbol.asyncIterator]();
  }

  private nextChunk(): Promise<IteratorResult<Buffer> | undefined> {
    return new Promise((resolve) => {
      const timer = this.patienceMs && setTimeout(resolve, this.patienceMs, undefined);
      void this.chunks
        .next()
        .then(resolve, () => resolve(undefined))
        .finally(() => clearTimeout(timer));
    });
  }

  private async read(size: number): Promise<Buffer> {
    while (this.unread.length < size) {
      const next = await this.nextChunk();
      if (!next || next.done) throw new ConnectionLostError();
      this.unread = Buffer.concat([this.unread, next.value]);
    }
    const bytes = this.unread.subarray(0, size);
    this.unread = this.unread.subarray(size);
    return bytes;
  }

  private async readFrame(): Promise<Buffer> {
    return this.read((await this.read(4)).readUInt32BE());
  }

  /** A failure shows at the next `receive`, which may have the other side's reason. */
  private writeFrame(bytes: Buffer): Promise<void> {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(bytes.length);
    return new Promise((resolve) => this.output.write(Buffer.concat([length, bytes]), () => resolve()));
  }

  send(message: object): Promise<void> {
    return this.writeFrame(deflateSync(JSON.stringify(message)));
  }

  /** Makes the other side's next `receive` throw. */
  refuse(problem: string): Promise<void> {
    return this.send({ problem });
  }

  async receive<T extends object>(): Promise<T> {
    const message = JSON.parse(inflateSync(await this.readFrame()).toString());
    if (typeof message.problem === "string") throw new DoraError(message.problem);
    return message;
  }

  async sendContent(content: Buffer): Promise<void> {
    for (let at = 0; at < content.length; at += CHUNK_BYTES)
      await this.writeFrame(content.subarray(at, at + CHUNK_BYTES));
    await this.writeFrame(Buffer.alloc(0));
  }

  /** Sends an open file as long as it is now, however it grows meanwhile. */
  async sendFile(fd: number): Promise<void> {
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    for (let left = fs.fstatSync(fd).size, size = -1; size !== 0; left -= size) {
      size = fs.readSync(fd, buffer, 0, Math.min(left, CHUNK_BYTES), null);
      await this.writeFrame(buffer.subarray(0, size));
    }
  }

  async receiveFile(path: string, mode: number): Promise<void> {
    const fd = fs.openSync(path, "wx", mode);
    try {
      for (let bytes = await this.readFrame(); bytes.length > 0; bytes = await this.readFrame())
        fs.writeFileSync(fd, bytes);
    } finally {
      fs.closeSync(fd);
    }
  }
}
