import fs from "node:fs";
import { basename, join } from "node:path";
import { type Command, Option } from "commander";
import { DoraError } from "../../base/errors.js";
import { listFolder, unlessDamaged } from "../../base/files.js";
import { count, printable, shortList } from "../../base/text.js";
import { listGrids } from "../../grid/files.js";
import { openGrid } from "../../library/open-grid.js";
import type { Workspace } from "../../project/workspace.js";
import { deleteGarbage, findGarbage, type Garbage, storedLists } from "../../reconcile/garbage.js";
import { readJob } from "../../reconcile/observe.js";
import { withLock } from "../../reconcile/reconcile.js";
import type { Sheep } from "../../reconcile/sheep.js";
import { completeSigs } from "../../results/selection.js";
import { draw } from "../../table/draw.js";
import { widthOf } from "../../table/style.js";
import { confirm, print, printJson, projectOf, say } from "../common.js";

interface Flags {
  delete?: boolean;
  yes?: boolean;
  clones?: boolean;
  json?: boolean;
}

const EXAMPLES = `
Examples:
  dora gc                         list what could go, with sizes
  dora gc --delete                delete all of that, after asking
  dora gc 3fa94c1e --delete       delete one XP, and the clones that are then unused`;

export function define(program: Command): void {
  const command = program
    .command("gc")
    .description("list the XPs that no grid wants and the unused clones, and delete them if told to")
    .argument("[sigs...]", "consider only these XPs")
    .option("--clones", "consider no XP, only clones")
    .addOption(new Option("--delete", "delete what is listed, checkpoints included").conflicts("json"))
    .option("-y, --yes", "do not ask before deleting")
    .option("--json", "print one JSON document")
    .addHelpText("after", EXAMPLES)
    .action(async (sigs: string[], flags: Flags) => collect(await projectOf(command), sigs, flags));
}

/** Links are not followed. */
function bytesIn(path: string): number {
  const stat = fs.lstatSync(path, { throwIfNoEntry: false });
  return stat?.isDirectory()
    ? listFolder(path).reduce((sum, name) => sum + bytesIn(join(path, name)), 0)
    : (stat?.size ?? 0);
}

function sizeText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power && 1)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

async function wantedToday(project: Workspace): Promise<string[]> {
  const sigs: string[][] = [];
  for (const name of listGrids(project)) {
    const grid = await openGrid(project, name, { say: () => {} }).catch((error: unknown) => {
      if (!(error instanceof DoraError)) throw error;
      throw new DoraError(
        `Grid ${name} may want any XP, since it does not run. Mend or remove it first.\n${error.message}`,
      );
    });
    sigs.push(grid.wanted.flatMap(({ xp }) => [xp.sig, ...(xp.place?.parents ?? [])]));
  }
  return sigs.flat();
}

function documentOf(project: Workspace, { xps, clones }: Garbage) {
  const described = ({ sig, folder, state, attempt }: Sheep) => {
    const record = unlessDamaged(() => folder.readRecord());
    const name = record ? project.name(project.scheme.parse(record.delta)) : "";
    return {
      sig,
      name,
      state,
      byHand: !!attempt && attempt.origin !== "grid",
      folder: folder.path,
      bytes: bytesIn(folder.path),
    };
  };
  return { xps: xps.map(described), clones: clones.map((folder) => ({ folder, bytes: bytesIn(folder) })) };
}

function tableOf({ xps, clones }: ReturnType<typeof documentOf>): string {
  const rows = [
    ["sig", "size", "state", "name"],
    ...xps.map((xp) => [
      xp.sig,
      sizeText(xp.bytes),
      xp.state + (xp.byHand ? ", started by hand" : ""),
      printable(xp.name),
    ]),
    ...clones.map(({ folder, bytes }) => ["clone", sizeText(bytes), "unused", basename(folder)]),
  ];
  const widths = [0, 1, 2, 3].map((at) => rows.reduce((most, row) => Math.max(most, widthOf(row[at] ?? "")), 0));
  return draw({ widths, aligns: ["left", "right", "left", "left"], rows }).join("\n");
}

function explainKept(project: Workspace, { xps, busy }: Garbage, named: readonly string[]): void {
  const told = new Set([...xps, ...busy].map(({ sig }) => sig));
  const needed = named.filter((sig) => !told.has(sig));
  if (needed.length > 0) say(`Kept, since a grid or another step needs them: ${shortList(needed)}.`);
  if (busy.length > 0) say(`Kept, since they have or may have a job: ${shortList(busy.map(({ sig }) => sig))}.`);
  const files = new Set(listGrids(project));
  for (const [name, sigs] of storedLists(project)) {
    if (!files.has(name) && sigs.length > 0)
      say(
        `Grid ${name} has no file, and still keeps ${count(sigs.length, "XP")}. To let go of them: dora grid ${name} -C`,
      );
  }
}

async function collect(project: Workspace, prefixes: string[], flags: Flags): Promise<void> {
  const named = completeSigs(project.store, prefixes);
  const wanted = await wantedToday(project);
  const garbage = await findGarbage(project, wanted, flags.clones || named.length > 0 ? new Set(named) : undefined);
  const document = documentOf(project, garbage);
  explainKept(project, garbage, named);
  if (flags.json) return printJson(document);
  const all = [...document.xps, ...document.clones];
  if (all.length === 0) return say("There is nothing to delete.");
  const amount = ({ xps, clones }: Garbage): string =>
    `${count(xps.length, "XP")} and ${count(clones.length, "clone")}`;
  const total = `${amount(garbage)} (${sizeText(all.reduce((sum, { bytes }) => sum + bytes, 0))})`;
  print(tableOf(document));
  if (!flags.delete) return say(`${total} could go. Add --delete to delete them.`);
  if (!flags.yes) await confirm(`Delete ${total}, checkpoints included?`, "delete");
  await withLock(project, say, async (pass) => {
    // Only what was shown goes, and only if no job has been submitted for it since.
    const shown = new Map(garbage.xps.map((sheep) => [sheep.sig, sheep.job?.name]));
    const isUntouched = (sig: string): boolean => readJob(project, sig).job?.name === shown.get(sig);
    const still = await findGarbage(project, wanted, new Set([...shown.keys()].filter(isUntouched)));
    still.clones = still.clones.filter((folder) => garbage.clones.includes(folder));
    deleteGarbage(pass, still);
    say(`Deleted ${amount(still)}.`);
  });
}
