import fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { Command } from "commander";
import { DoraError, UsageError } from "../../base/errors.js";
import { packageFile } from "../../base/package-files.js";
import { suggestOrList } from "../../base/text.js";
import { shownPath } from "../../base/user-code.js";
import { findScript } from "../../project/find.js";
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
    .description("write a small project that runs at once, in this folder or the one given with -P")
    .argument("[template]", "the kind of project", "typescript")
    .addHelpText("after", `\nTemplates:\n${list.join("\n")}`)
    .action((template: string) =>
      init(template, resolve(command.optsWithGlobals<{ package?: string }>().package ?? ".")),
    );
}

function init(template: string, target: string): void {
  if (!Object.hasOwn(TEMPLATES, template)) {
    throw new UsageError(`There is no template "${template}".${suggestOrList(template, Object.keys(TEMPLATES))}`);
  }
  const source = packageFile(`templates/${template}`);
  const entries = fs.readdirSync(source, { recursive: true, encoding: "utf8" }).sort();
  const files = entries.filter((file) => fs.statSync(join(source, file)).isFile() && !file.includes("__pycache__"));
  const existing = [findScript(join(target, "dora.config")) ?? [], files.map((file) => join(target, file))].flat();
  const clashes = [...new Set(existing.filter((path) => fs.existsSync(path)))];
  if (clashes.length > 0) {
    throw new DoraError(
      `Nothing was written, because these exist: ${clashes.map(shownPath).join(", ")}. Use an empty folder.`,
    );
  }
  for (const file of files) {
    fs.mkdirSync(dirname(join(target, file)), { recursive: true });
    fs.writeFileSync(join(target, file), fs.readFileSync(join(source, file)), { flag: "wx" });
    print(shownPath(join(target, file)));
  }
  say(`Next: ${target === process.cwd() ? "" : `cd ${shownPath(target)} && `}dora grid mygrid`);
}
