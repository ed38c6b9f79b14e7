import { Console } from "node:console";
import fs from "node:fs";
import { Command, CommanderError } from "commander";
import { codeOf, DoraError, messageOf, UsageError } from "../base/errors.js";
import { packageFile } from "../base/package-files.js";
import { printableLines } from "../base/text.js";
import { userCodeError, userLine } from "../base/user-code.js";
import { HAS_TERMINAL } from "../runner/signals.js";
import { takeOverSentCode } from "../snapshot/sent-code.js";

type Loader = () => Promise<{ define(program: Command): void }>;

const COMMANDS: Record<string, Loader> = {
  status: () => import("./commands/status.js"),
  grid: () => import("./commands/grid.js"),
  run: () => import("./commands/run.js"),
  launch: () => import("./commands/launch.js"),
  sub: () => import("./commands/sub.js"),
  info: () => import("./commands/info.js"),
  logs: () => import("./commands/logs.js"),
  cancel: () => import("./commands/cancel.js"),
  query: () => import("./commands/query.js"),
  diff: () => import("./commands/diff.js"),
  ui: () => import("./commands/ui.js"),
  fetch: () => import("./commands/fetch.js"),
  export: () => import("./commands/export.js"),
  import: () => import("./commands/import.js"),
  doctor: () => import("./commands/doctor.js"),
  init: () => import("./commands/init.js"),
  gc: () => import("./commands/gc.js"),
  completion: () => import("./commands/completion.js"),
};

const FILE_ADVICE: Record<string, string> = {
  ENOSPC: "The disk is full. Free some space and run the command again.",
  EDQUOT: "Your disk quota is used up. Free some space and run the command again.",
  EROFS: "The disk is read-only. `dora info` and `dora grid --dry_run` still work.",
  EACCES: "Check the permissions of that path, or set another `dir`.",
};

/** Long flags are declared with underscores, and taken with dashes too. */
function withDeclaredSpelling(program: Command, args: readonly string[]): string[] {
  const declared = new Set(
    [program, ...program.commands].flatMap((command) => command.options.map((option) => option.long)),
  );
  const end = args.includes("--") ? args.indexOf("--") : args.length;
  const respell = (flag: string): string => {
    const spelling = `--${flag.slice(2).replaceAll("-", "_")}`;
    return declared.has(spelling) ? spelling : flag;
  };
  return args.map((arg, at) => (at < end ? arg.replace(/^--[\w-]+/, respell) : arg));
}

/** What to add to commander's complaint. An unknown flag is often a parameter of the project. */
async function adviceAfter(
  error: CommanderError,
  program: Command,
  name: string,
  args: readonly string[],
): Promise<string> {
  const usual = "Add --help for the usage. Flags for your own program go after --.";
  const word = /^error: unknown option '(.*)'$/m.exec(error.message)?.[1];
  if (word === undefined || !["run", "launch", "info"].includes(name)) return usual;
  const [{ projectOf }, { spellingMeantBy }] = await Promise.all([import("./common.js"), import("./mistakes.js")]);
  const project = await projectOf(program, { onlyLooks: true }).catch(() => undefined);
  return (project && spellingMeantBy(project, word, args)) ?? usual;
}

async function run(args: readonly string[]): Promise<void> {
  const program = new Command("dora")
    .description("An experiment manager: grid searches as code, with one job and one folder for each experiment (XP).")
    .version(JSON.parse(fs.readFileSync(packageFile("package.json"), "utf8")).version)
    .option("-P, --package <dir>", "the project's folder (default: DORA_PACKAGE, or the nearest dora.config.ts)")
    .option("-M, --main_module <file>", "another file to run as main (default: DORA_MAIN_MODULE)")
    .option("--scheduler <name>", "where jobs go (default: DORA_SCHEDULER, the project's setting, or detected)")
    .option("--remote <name>", "run the command on one of the project's remotes (default: DORA_REMOTE)")
    .option("-v, --verbose", "show the project that was found, what Python prints and logs, and the traces of errors")
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (text, write) => write(printableLines(text)) })
    .hook("preAction", (_, command) => {
      if (program.opts().verbose) process.env.DORA_DEBUG = "1";
      const { json, format, folder } = command.opts();
      // Another program reads this output, so what project and grid files log must stay out of it.
      if ((json ?? format ?? folder) !== undefined) globalThis.console = new Console(process.stderr);
    })
    .exitOverride();
  const name = program.parseOptions([...args].filter((arg) => !/^(-V|--version)$/.test(arg))).operands[0] ?? "";
  const meant = Object.hasOwn(COMMANDS, name) ? undefined : (await import("./mistakes.js")).commandMeantBy(name);
  if (meant) throw new UsageError(`There is no command "${name}". Did you mean \`${meant}\`?`);
  const mayBeRemote = Object.hasOwn(COMMANDS, name) && (program.opts().remote ?? process.env.DORA_REMOTE);
  if (mayBeRemote && (await (await import("./remote.js")).ranOnRemote(program, name, args))) return;
  const isAlone = Object.hasOwn(COMMANDS, name) && name !== "completion";
  const loaders = Object.entries(COMMANDS).flatMap(([known, load]) => (known === name || !isAlone ? load : []));
  for (const load of loaders) (await load()).define(program);
  try {
    await program.parseAsync(withDeclaredSpelling(program, args), { from: "user" });
  } catch (error) {
    if (error instanceof CommanderError && error.exitCode !== 0 && error.code !== "commander.help")
      console.error(printableLines(await adviceAfter(error, program, name, args)));
    throw error;
  }
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const isSystemError = error instanceof Error && "syscall" in error;
  const isUsers = error instanceof Error && userLine(error.stack) !== undefined;
  const complain = (message: string): void => console.error(`dora: ${printableLines(message)}`);
  if (error instanceof DoraError) complain(error.message);
  else if (isSystemError) complain(`${messageOf(error)}\n${FILE_ADVICE[codeOf(error) ?? ""] ?? ""}`.trimEnd());
  else if (isUsers) complain(userCodeError(error, "").message);
  else console.error("dora: internal error. Please report it, with this trace:\n", error);
  if (process.env.DORA_DEBUG) console.error(error);
  return error instanceof UsageError ? 2 : 1;
}

// A closed pipe must not end a pass half-way, so writes to it are dropped.
process.stderr.on("error", () => {});
process.stdout.on("error", () => {});
process.on("uncaughtException", (error) => process.exit(report(error)));
// Under `nohup`, the end of the terminal must end nothing.
if (!HAS_TERMINAL) process.on("SIGHUP", () => {});
// Node would otherwise leave without a word.
process.once("beforeExit", () =>
  process.exit(report(new DoraError("The project or grid awaits a promise that never settles."))),
);

async function main(): Promise<never> {
  try {
    takeOverSentCode();
    await run(process.argv.slice(2));
  } catch (error) {
    process.exitCode = report(error);
  }
  // A timer or socket that a grid file left open must not keep the command alive.
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write("", resolve))),
  );
  return process.exit();
}

void main();
