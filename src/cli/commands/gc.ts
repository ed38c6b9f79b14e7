import { basename } from "node:path";
import { type Command, Option } from "commander";
import { count, printable } from "../../base/text.js";
import { type Survey, surveyGarbage } from "../../library/gc/gc.js";
import type { Workspace } from "../../project/workspace.js";
import { draw } from "../../view/draw.js";
import { widthOf } from "../../view/style.js";
import { confirm, print, printJson, projectOf, say } from "../common.js";

interface Flags {
  delete?: boolean;
  yes?: boolean;
  clones?: boolean;
  by_hand?: boolean;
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
    .description("list the XPs that no grid wants and the unused clones and snapshots, and delete them if told to")
    .argument("[sigs...]", "consider only these XPs")
    .option("--clones", "consider no XP, only clones and snapshots")
    .option("--by_hand", "also consider XPs that were started by hand, with dora run or dora launch")
    .addOption(new Option("--delete", "delete what is listed, checkpoints included").conflicts("json"))
    .option("-y, --yes", "do not ask before deleting")
    .option("--json", "print one JSON document")
    .addHelpText("after", EXAMPLES)
    .action(async (sigs: string[], flags: Flags) => collect(await projectOf(command), sigs, flags));
}

function sizeText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power && 1)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

function tableOf({ xps, clones }: Survey): string {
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

const amount = (xps: number, clones: number): string => `${count(xps, "XP")} and ${count(clones, "clone")}`;

async function collect(project: Workspace, sigs: string[], flags: Flags): Promise<void> {
  const survey = await surveyGarbage(project, { sigs, clonesOnly: flags.clones, byHand: flags.by_hand, say });
  const { xps, clones } = survey;
  if (flags.json) return printJson({ xps, clones });
  const all = [...xps, ...clones];
  if (all.length === 0 && flags.delete && survey.hasShells) await survey.delete();
  if (all.length === 0) return say("There is nothing to delete.");
  const total = `${amount(xps.length, clones.length)} (${sizeText(all.reduce((sum, { bytes }) => sum + bytes, 0))})`;
  print(tableOf(survey));
  if (!flags.delete) return say(`${total} could go. Add --delete to delete them.`);
  if (!flags.yes) await confirm(`Delete ${total}, checkpoints included?`, "delete");
  const deleted = await survey.delete();
  say(`Deleted ${amount(deleted.xps, deleted.clones)}.`);
}
