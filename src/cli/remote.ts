// `--remote`: decides which commands leave this machine, and with which arguments.
import { Console } from "node:console";
import fs from "node:fs";
import type { Command } from "commander";
import { UsageError } from "../base/errors.js";
import type { RemoteOptions } from "../remote/link.js";
import { print, say } from "./common.js";

/** `fetch` starts here, and asks the remote itself. */
const ALWAYS_HERE = ["completion", "fetch", "init"];

export function remoteOptionsOf(command: Command): RemoteOptions | undefined {
  const flags = command.optsWithGlobals<{ remote?: string; package?: string; main_module?: string }>();
  const remote = flags.remote ?? process.env.DORA_REMOTE;
  return remote ? { remote, package: flags.package, mainModule: flags.main_module, say } : undefined;
}

const ownWords = (args: readonly string[]): readonly string[] =>
  args.includes("--") ? args.slice(0, args.indexOf("--")) : args;

/** Takes a flag and its value out of the arguments. What follows `--` is the program's, and stays. */
function take(args: readonly string[], long: string, short?: string): { value: string | undefined; rest: string[] } {
  const words = [...ownWords(args)];
  const others: string[] = [];
  let value: string | undefined;
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (word === long || word === short) value = words.shift() ?? "";
    else if (word.startsWith(`${long}=`)) value = word.slice(long.length + 1);
    else if (short && word.startsWith(short)) value = word.slice(short.length);
    else others.push(word);
  }
  return { value, rest: [...others, ...args.slice(ownWords(args).length)] };
}

/** False if the command is for this machine after all. */
export async function ranOnRemote(program: Command, name: string, given: readonly string[]): Promise<boolean> {
  const options = remoteOptionsOf(program);
  // What the project file logs here must stay out of the command's output.
  globalThis.console = new Console(process.stderr);
  const isNamed = program.opts().remote !== undefined;
  if (options && isNamed && name === "init")
    throw new UsageError("`dora init` writes a project here. Leave out --remote.");
  // With DORA_REMOTE always set, this is how fetched XPs are read.
  const readsHere = !isNamed && fs.existsSync(take(given, "--dir").value ?? "");
  if (!options || ALWAYS_HERE.includes(name) || readsHere) return false;

  const args = take(take(given, "--remote").rest, "--package", "-P").rest;
  const has = (pattern: RegExp): boolean => ownWords(args).some((word) => pattern.test(word));
  const { runOnRemote, serveRemoteUi } = await import("../library/remote/commands.js");
  if (name === "doctor" && !has(/^(-h|--help)$/)) {
    const { showFindings } = await import("./commands/doctor.js");
    const { examineRemote } = await import("../library/doctor/remote.js");
    showFindings(await examineRemote(options, args), { json: has(/^--json$/) });
  } else if (name === "ui" && !has(/^(-h|--help|--export(=.*)?)$/)) {
    const { value, rest } = take(args, "--port");
    if (value !== undefined && !(/^\d+$/.test(value) && Number(value) <= 65_535))
      throw new UsageError("Give --port a number from 0 to 65535.");
    process.exitCode = await serveRemoteUi(options, rest, { port: Number(value ?? 0), show: print });
  } else process.exitCode = await runOnRemote(options, name, args);
  return true;
}
