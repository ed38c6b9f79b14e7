import fs from "node:fs";
import { join, resolve } from "node:path";
import type { Command } from "commander";
import { UsageError } from "../../base/errors.js";
import { printable, suggestOrList } from "../../base/text.js";
import { shownPath } from "../../base/user-code.js";
import { initFromScript, initFromTemplate } from "../../library/init.js";
import { print, say } from "../common.js";

const TEMPLATES: Record<string, string> = {
  typescript: "a TypeScript main with an object of defaults",
  commander: "a TypeScript main whose config is a commander Command",
  command: "a plain Python script that uses no library",
  argparse: "a PyTorch model whose config is an ArgumentParser",
  hydra: "a PyTorch model whose config is a Hydra tree",
  lightning: "a PyTorch Lightning model",
};

export function define(program: Command): void {
  const list = Object.entries(TEMPLATES).map(([name, description]) => `  ${name.padEnd(12)}${description}`);
  const command = program
    .command("init")
    .description(
      "write a project around your Python script, or from a template, in this folder or the one given with -P",
    )
    .argument(
      "[template]",
      "a script such as train.py, a module such as myproj.train, or the kind of project",
      "typescript",
    )
    .addHelpText("after", `\nTemplates:\n${list.join("\n")}`)
    .action((template: string) =>
      init(template, resolve(command.optsWithGlobals<{ package?: string }>().package ?? ".")),
    );
}

async function init(name: string, target: string): Promise<void> {
  const isTemplate = Object.hasOwn(TEMPLATES, name);
  const isScript = /[./]/.test(name) || [name, `${name}.py`].some((file) => fs.existsSync(join(target, file)));
  if (!isTemplate && !isScript)
    throw new UsageError(`There is no template "${name}".${suggestOrList(name, Object.keys(TEMPLATES))}`);
  const { paths, findings } = isTemplate
    ? { paths: await initFromTemplate(name, target), findings: [] }
    : await initFromScript(name, target);
  for (const path of paths) print(shownPath(path));
  for (const finding of findings) say(printable(finding));
  say(`Next: ${target === process.cwd() ? "" : `cd ${shownPath(target)} && `}dora grid mygrid`);
}
