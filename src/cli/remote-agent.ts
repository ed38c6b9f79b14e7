// What `dora --remote` starts on the remote. Its arguments are the folder, the token for its answer, the stamp
// of the laptop's tree, and the request.
import { Console } from "node:console";
import fs from "node:fs";
import { messageOf } from "../base/errors.js";
import type { AgentRequest } from "../remote/request.js";
import type { Answer } from "../remote/script.js";
import { enter, supervise } from "../remote/supervise.js";
import { isIntact, receiveCode } from "../remote/sync.js";
import { claimAfterSync, claimCode } from "../remote/turns.js";
import { Wire } from "../remote/wire.js";
import { Mirror } from "../snapshot/mirror.js";
import { HANDOVER_VARIABLE, type Handover } from "../snapshot/sent-code.js";

const [folder = "", token, stamp = "", encoded = ""] = process.argv.slice(2);
const request: AgentRequest = JSON.parse(Buffer.from(encoded, "base64").toString());
const mirror = new Mirror(fs.realpathSync(folder));
const answer = (word: Answer): unknown => fs.writeSync(1, `\n${token} ${word}\n`);

/** A laptop that has gone to sleep closes no connection, and its sync must not keep the lock. */
const SYNC_PATIENCE_MS = 30_000;

let wire: Wire | undefined;
function openWire(): Wire {
  if (wire) return wire;
  answer("ready");
  process.stdout.on("error", () => process.exit(1));
  wire = new Wire(process.stdin, process.stdout, request.kind === "receive" ? SYNC_PATIENCE_MS : undefined);
  return wire;
}

async function serve(): Promise<number> {
  if (request.kind === "receive") {
    await claimAfterSync(mirror, stamp, console.error, () => receiveCode(openWire(), mirror));
    // The claim lasts until the laptop hangs up, which it does once its command has a claim of its own.
    while (
      await openWire()
        .receive()
        .catch(() => undefined)
    );
    return 0;
  }
  const location = enter(mirror.root, request.place);
  if (request.kind === "fetch") {
    globalThis.console = new Console(process.stderr);
    await (await import("../library/remote/fetch.js")).serveFetch(location, request, openWire);
    return 0;
  }
  const claim = await claimCode(mirror, stamp, console.error);
  if (!(await isIntact(mirror, stamp))) {
    answer("stale code");
    return 0;
  }
  process.env[HANDOVER_VARIABLE] = JSON.stringify({ root: mirror.root, stamp, claim } satisfies Handover);
  answer("ready");
  return supervise({
    ...request,
    args: location === undefined ? request.args : [`--package=${location}`, ...request.args],
  });
}

try {
  process.exit(await serve());
} catch (error) {
  if (request.kind === "run") console.error(`dora: ${messageOf(error)}`);
  else await openWire().refuse(messageOf(error));
  process.exit(1);
}
