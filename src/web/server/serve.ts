import { randomBytes, timingSafeEqual } from "node:crypto";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { setImmediate } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { codeOf, DoraError, messageOf, UsageError } from "../../base/errors.js";
import { portOf } from "../../base/ports.js";
import { ownEntry } from "../../results/evaluate.js";
import type { Board } from "./board.js";
import { type Reply, ROUTES, refusal } from "./routes.js";

export const LOOPBACK = "127.0.0.1";
/** Any port will do, since a tunnel may arrive from another one. */
const LOCAL_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;

const HEADERS = {
  "Cache-Control": "no-store",
  "Content-Security-Policy": "frame-ancestors 'none'",
  "Cross-Origin-Resource-Policy": "same-origin",
  "Referrer-Policy": "no-referrer",
  "X-Content-Type-Options": "nosniff",
};

function isToken(given: string | null, token: string): boolean {
  const [a, b] = [Buffer.from(given ?? ""), Buffer.from(token)];
  return a.length === b.length && timingSafeEqual(a, b);
}

async function answer(request: IncomingMessage, token: string, board: Promise<Board>): Promise<Reply> {
  if (!LOCAL_HOST.test(request.headers.host ?? ""))
    return refusal(403, "dora ui answers only as localhost. From another machine, use the ssh line that it printed.");
  const [, path = "", search] = /^([^?]*)(.*)$/s.exec(request.url ?? "") ?? [];
  const query = new URLSearchParams(search);
  // Not a cookie, which a browser would also send to other users' ports on this host.
  if (!isToken(query.get("token"), token))
    return refusal(403, "The token is missing or wrong. Open the whole address that dora ui printed.");
  if (request.method !== "GET" && request.method !== "HEAD") return refusal(405, "dora ui changes nothing.");
  const route = ownEntry(ROUTES, path);
  return route ? route(await board, query) : refusal(404, "There is no such page.");
}

function send(request: IncomingMessage, response: ServerResponse, { status, type, body, revision }: Reply): void {
  const isPacked =
    typeof body === "string" && body.length > 1024 && request.headers["accept-encoding"]?.includes("gzip");
  response.writeHead(status, {
    ...HEADERS,
    "Content-Type": type,
    ...(isPacked && { "Content-Encoding": "gzip" }),
    ...(status === 405 && { Allow: "GET, HEAD" }),
    ...(revision !== undefined && { "Dora-Revision": revision }),
  });
  response.end(isPacked ? gzipSync(body, { level: 3 }) : body);
}

function listenError(error: Error, port: number): Error {
  const fix = "Choose another with --port, or leave that out to get a free one.";
  if (codeOf(error) === "EADDRINUSE") return new DoraError(`Port ${port} is already in use. ${fix}`);
  return codeOf(error) === "EACCES" ? new DoraError(`You are not allowed to use port ${port}. ${fix}`) : error;
}

/** Serves a board until the process ends. It returns once it listens, and requests wait until the board has been read. */
export async function serve(
  port: number,
  open: () => Promise<Board>,
): Promise<{ port: number; token: string; loaded: Promise<Board> }> {
  const token = randomBytes(16).toString("hex");
  // A long filter travels in the address.
  const server = createServer({ maxHeaderSize: 2 ** 18 });
  await new Promise<void>((resolve, reject) => {
    server.once("error", (error) => reject(listenError(error, port))).listen(port, LOOPBACK, resolve);
  });
  const board = setImmediate().then(open);
  server.on("request", (request, response) => {
    void answer(request, token, board)
      .catch((error: unknown) => refusal(error instanceof UsageError ? 400 : 500, messageOf(error)))
      .then((reply) => send(request, response, reply));
  });
  return { loaded: board, port: portOf(server), token };
}
