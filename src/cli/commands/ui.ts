import { hostname, userInfo } from "node:os";
import { extname } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { codeOf, DoraError } from "../../base/errors.js";
import { replaceFile } from "../../base/files.js";
import { count, shellWord } from "../../base/text.js";
import { projectAround } from "../../library/open-results.js";
import type { Board } from "../../web/server/board.js";
import { print, projectOf, say, untilInterrupted } from "../common.js";

interface Flags {
  dir?: string;
  port?: number;
  export?: string;
  explorer?: string;
}

function portNumber(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError("Give a port from 0 to 65535.");
  return Number(text);
}

function exportPath(path: string): string {
  if (!/\.(html?|csv)$/i.test(path)) throw new InvalidArgumentError("Name a .html file, or a .csv file for HiPlot.");
  return path;
}

/** Some containers run under an id that has no name. */
function login(): string {
  try {
    return `${userInfo().username}@${hostname()}`;
  } catch {
    return hostname();
  }
}

async function exportTo(path: string, board: Board): Promise<void> {
  if (board.xps.length === 0) throw new DoraError("There is no stored XP to export. Start some with: dora grid NAME");
  const { exportCsv, exportHtml } = await import("../../web/server/export.js");
  const { text, notes } = (extname(path).toLowerCase() === ".csv" ? exportCsv : exportHtml)(board);
  try {
    replaceFile(path, text);
  } catch (error) {
    throw codeOf(error) ? new DoraError(`Cannot write ${path} (${codeOf(error)}). Name another file.`) : error;
  }
  for (const note of [...board.heading.problems, ...notes]) say(note);
  say(`Wrote ${count(board.xps.length, "XP")} to ${path}.`);
}

async function serveUntilInterrupted(wantedPort: number, board: Board): Promise<void> {
  const { serve, LOOPBACK } = await import("../../web/server/serve.js");
  const { port, token, loaded } = await serve(wantedPort, () => board.load(say));
  const signal = untilInterrupted(undefined, ["SIGINT", "SIGTERM"]);
  const interrupted = new Promise((resolve) => signal.addEventListener("abort", resolve));
  const tunnel = ` From another machine, first run there:\n  ssh -N -L ${port}:${LOOPBACK}:${port} ${shellWord(login())}`;
  // --remote forwards the port itself.
  say(`Showing ${count(board.size, "XP")} until Ctrl-C.${process.env.DORA_RELAYED ? "" : tunnel}`);
  print(`http://${LOOPBACK}:${port}/?token=${token}`);
  await Promise.race([interrupted, loaded.then(() => board.heading.problems.forEach((problem) => void say(problem)))]);
  await interrupted;
}

export function define(program: Command): void {
  const command = program
    .command("ui")
    .description("explore XPs in the browser: parallel coordinates, learning curves and a table")
    .argument("[grid|sig...]", "grids and signatures (default: all XPs)")
    .option("--dir <folder>", "read this folder of XPs, with no project")
    .option("--port <number>", "the port on this machine (default: a free one)", portNumber)
    .addOption(
      new Option("--export <file>", "serve nothing, and write one .html page or a .csv for HiPlot")
        .argParser(exportPath)
        .conflicts("port"),
    )
    .option("--explorer <name>", "what chooses the metrics: an export of grids/_ui.ts, or a class of grids/_hiplot.py")
    .action(async (targets: string[], flags: Flags) => {
      const project =
        flags.dir === undefined ? await projectOf(command, { onlyLooks: true }) : projectAround(flags.dir);
      const { Board } = await import("../../web/server/board.js");
      const hasStatus = targets.length === 0 && flags.dir === undefined;
      const board = await Board.open(project, targets, { explorer: flags.explorer, hasStatus });
      await (flags.export
        ? exportTo(flags.export, await board.load(say))
        : serveUntilInterrupted(flags.port ?? 0, board));
    });
}
