// Running a command on a remote. `ui` also has work to do on this side.
import { createInterface } from "node:readline";
import { PassThrough } from "node:stream";
import { freePort } from "../../base/ports.js";
import { Link, type RemoteOptions } from "../../remote/link.js";
import { relay } from "../../remote/relay.js";

/** Gives the exit status. */
export async function runOnRemote(options: RemoteOptions, command: string, args: string[]): Promise<number> {
  return relay(await Link.open(options), args, { outlivesConnection: command === "run" });
}

/** Serves `dora ui` there until Ctrl-C, and shows an address that leads to it from here. Gives the exit status. */
export async function serveRemoteUi(
  options: RemoteOptions,
  args: string[],
  { port, show }: { port: number | undefined; show: (line: string) => void },
): Promise<number> {
  const link = await Link.open(options);
  const [output, controller] = [new PassThrough(), new AbortController()];
  let stopForwarding: (() => Promise<unknown>) | undefined;
  const forward = async (): Promise<void> => {
    for await (const line of createInterface(output)) {
      const [, there, rest] = /^http:\/\/127\.0\.0\.1:(\d+)(\/\?token=\w+)$/.exec(line) ?? [];
      if (!there) options.say(line);
      else {
        const here = port || (await freePort());
        stopForwarding = await link.connection.forward(here, Number(there));
        show(`http://127.0.0.1:${here}${rest}`);
      }
    }
  };
  const forwarding = forward().catch((error: unknown) => controller.abort(error));
  try {
    const status = await relay(link, args, { output, signal: controller.signal });
    controller.signal.throwIfAborted();
    return status;
  } finally {
    output.end();
    await forwarding;
    await stopForwarding?.();
  }
}
