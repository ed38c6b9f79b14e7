// The `main` of every job that an executor submits.
import { spawn } from "node:child_process";
import fs from "node:fs";
import { inspect } from "node:util";
import { isFunction, isRecord } from "../../base/collections.js";
import { uniqueToken } from "../../base/files.js";
import { identify, processTree, signalAll, TREE_VARIABLE } from "../../base/processes.js";
import { terminationRecipients, warningRecipients } from "../../base/signal-delivery.js";
import { signalNamed } from "../../base/signal-names.js";
import { importUserModule } from "../../base/user-code.js";
import { withoutOwnFrames } from "../../client/call-main.js";
import type { XpOf } from "../../client/xp.js";
import { CallFiles, importing, type NextCall, type RemoteError, type Target } from "./call-files.js";
import { moduleFile } from "./module-file.js";

const STOPPED = Symbol("stopped");
/** Time for output to drain after a function has returned. */
const LINGER_MS = 5000;

type Callable = ((...args: unknown[]) => unknown) & { checkpoint?(...args: unknown[]): unknown };

async function functionOf(module: string, name: string, isOwnProcess: boolean): Promise<Callable> {
  if (isOwnProcess) importing.module = module;
  const exports = await importUserModule(module, { cached: true }).finally(() => (importing.module = undefined));
  const exported = exports[name];
  if (isFunction(exported)) return exported;
  const names = Object.keys(exports).filter((key) => typeof exports[key] === "function");
  throw new Error(`${module} exports no function "${name}". It exports: ${names.join(", ") || "none"}.`);
}

/** What `checkpoint` has asked for. Nothing, if it declines. `named` is the function that an earlier one went on in. */
function nextCall(answer: unknown, module: string, named: Target | undefined): NextCall | undefined {
  if (Array.isArray(answer)) return { args: answer, target: named };
  if (isRecord(answer) && typeof answer.name === "string" && Array.isArray(answer.args))
    return { args: answer.args, target: { module: moduleFile(answer.module ?? module), name: answer.name } };
  if (answer)
    console.error("dora: checkpoint() must return a list of arguments or { name, args }, so this job is not requeued.");
  return undefined;
}

/** The runner takes this process for the program and signals it alone, so it does for the command what the runner would. */
function passSignalsOn(pid: number, token: string): void {
  const warning = signalNamed(process.env.DORA_JOB_WARNING ?? "SIGUSR2");
  const root = identify(pid);
  process.once(warning, () => signalAll(warningRecipients(processTree(token, root), pid, warning), warning));
  if (warning !== "SIGTERM")
    process.once("SIGTERM", () => signalAll(terminationRecipients(processTree(token, root)), "SIGTERM"));
}

/** Resolves to what the command printed, which also goes to the log. */
function runCommand([file = "", ...args]: readonly string[], isOwnProcess: boolean): Promise<string> {
  const token = uniqueToken();
  const env = { ...process.env, [TREE_VARIABLE]: [process.env[TREE_VARIABLE], token].filter(Boolean).join(",") };
  const child = spawn(file, args, { env, stdio: ["ignore", "pipe", "inherit"] });
  if (isOwnProcess && child.pid !== undefined) passSignalsOn(child.pid, token);
  const chunks: Buffer[] = [];
  child.stdout.on("data", (chunk: Buffer) => {
    chunks.push(chunk);
    process.stdout.write(chunk);
  });
  return new Promise((resolve, reject) => {
    child.on("error", (error) => reject(new Error(`${file} could not start: ${error.message}`)));
    child.on("close", (code, signal) => {
      if (code === 0)
        resolve(
          Buffer.concat(chunks)
            .toString()
            .replace(/\r?\n$/, ""),
        );
      else reject(new Error(`${file} ended with ${signal ?? `exit ${code}`}`));
    });
  });
}

function remoteError(error: unknown): RemoteError {
  const { name, message } = error instanceof Error ? error : { name: "Error", message: String(error) };
  return { name, message, stack: inspect(withoutOwnFrames(error)) };
}

/** A forgotten timer or connection would hold the job, and whoever awaits it, until the time limit. */
function endLingering(): void {
  console.error("dora: the function has returned, so the timers and connections that it left open are ended.");
  process.exit();
}

export default async function main(xp: XpOf<Target>): Promise<void> {
  const { env } = process;
  const isOwnProcess = env.DORA_SIG === xp.sig;
  const [rank, worldSize] = isOwnProcess ? [Number(env.RANK), Number(env.WORLD_SIZE)] : [0, 1];
  const files = new CallFiles(xp.folder);
  // A warning that came as the call returned causes a requeue, and there is nothing left to do in it.
  if (worldSize === 1 && "value" in (files.readOutcome(rank) ?? {})) return;
  const { args, target: named } = files.readCall(rank);
  const target = named ?? xp.cfg;
  const call = async (): Promise<unknown> => {
    if ("command" in target) {
      // Asking for the warning keeps this process alive while the command saves.
      void xp.shouldStop;
      return runCommand([...target.command, ...args.map(String)], isOwnProcess).finally(() => {
        // However a warned command ends, that is neither its result nor its failure.
        if (xp.shouldStop) process.exit(0);
      });
    }
    const callable = await functionOf(target.module, target.name, isOwnProcess);
    if (callable.checkpoint) {
      xp.onCheckpoint(async () => {
        const next = nextCall(await callable.checkpoint?.(...args), target.module, named);
        if (next) files.writeRestart(rank, next);
        return next !== undefined;
      });
    } else if (isOwnProcess) {
      // It would start from nothing, and run out of time again.
      fs.writeFileSync(env.DORA_NO_REQUEUE_FILE ?? "", "timeout");
    }
    const value = await callable(...args);
    // A function that saw the warning may have returned early, with a value that is not its result.
    return callable.checkpoint && xp.shouldStop ? STOPPED : value;
  };
  try {
    const value = await call();
    if (value === STOPPED) return;
    files.writeOutcome(rank, { worldSize, value });
    if (isOwnProcess) setTimeout(endLingering, LINGER_MS).unref();
  } catch (error) {
    files.writeOutcome(rank, { worldSize, error: remoteError(error) });
    throw error;
  }
}
