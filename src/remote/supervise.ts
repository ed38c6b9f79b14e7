// On the remote: runs the command that was asked for, and ends it when nobody is there any more.
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { packageFile } from "../base/package-files.js";
import { signalNamed } from "../base/signal-names.js";
import type { Control, RemotePlace, RunRequest } from "./request.js";
import { Wire } from "./wire.js";

/** Gives this process the folder and the variables of the command. Returns the value for -P. */
export function enter(root: string, { folders, package: named, env }: RemotePlace): string | undefined {
  process.chdir(folders.map((folder) => join(root, folder)).find((folder) => fs.existsSync(folder)) ?? root);
  Object.assign(process.env, env, { DORA_RELAYED: "1" });
  delete process.env.DORA_REMOTE;
  return named && ("path" in named ? join(root, named.path) : named.name);
}

/** Gives the exit status. */
export async function supervise({ args, onTerminal, outlivesConnection }: RunRequest): Promise<number> {
  // A terminal sends these to the command itself.
  for (const signal of ["SIGINT", "SIGQUIT"]) process.on(signal, () => {});
  const child = spawn(process.execPath, [packageFile("bin/dora.js"), ...args], {
    stdio: [onTerminal ? "inherit" : "pipe", "inherit", "inherit"],
  });
  child.stdin?.on("error", () => {});
  const obey = async (controls: Wire): Promise<never> => {
    for (;;) {
      const control = await controls.receive<Control>();
      if ("signal" in control) child.kill(control.signal);
      else if (control.input === null) child.stdin?.end();
      else child.stdin?.write(Buffer.from(control.input, "base64"));
    }
  };
  // A gentler signal would read as a wish to cancel under --attach. The next command finishes what a kill cuts short.
  const hangUp = (): unknown => child.kill(outlivesConnection ? "SIGHUP" : "SIGKILL");
  process.on("SIGHUP", hangUp);
  if (!onTerminal) obey(new Wire(process.stdin, new PassThrough())).catch(hangUp);
  const [status, signal] = await once(child, "exit");
  return status ?? 128 + constants.signals[signalNamed(signal)];
}
