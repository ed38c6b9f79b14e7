// Writes a new project: from a template, or around a script that exists.
import fs from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { DoraError } from "../base/errors.js";
import { packageFile } from "../base/package-files.js";
import { shownPath } from "../base/user-code.js";
import { findScript, isFile } from "../project/find.js";
import { isInRepository, withSnapshots } from "../snapshot/template.js";

/** All of the files or none, and never over one that exists. Gives their paths. */
function writeNew(target: string, files: ReadonlyMap<string, string>, advice: string): string[] {
  refuseClashes(target, [...files.keys()], advice);
  return Array.from(files, ([file, content]) => {
    const path = join(target, file);
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, content, { flag: "wx" });
    return path;
  });
}

function refuseClashes(target: string, files: readonly string[], advice: string): void {
  const paths = [findScript(join(target, "dora.config")) ?? [], files.map((file) => join(target, file))].flat();
  const clashes = [...new Set(paths.filter((path) => fs.existsSync(path)))];
  if (clashes.length > 0)
    throw new DoraError(`Nothing was written, because these exist: ${clashes.map(shownPath).join(", ")}. ${advice}`);
}

export async function initFromTemplate(template: string, target: string): Promise<string[]> {
  const source = packageFile(`templates/${template}`);
  const entries = fs.readdirSync(source, { recursive: true, encoding: "utf8" }).sort();
  const files = entries.filter((file) => fs.statSync(join(source, file)).isFile() && !file.includes("__pycache__"));
  const adapt = (await isInRepository(target)) ? withSnapshots : (text: string): string => text;
  const contents = new Map(files.map((file) => [file, adapt(fs.readFileSync(join(source, file), "utf8"))]));
  return writeNew(target, contents, "Use an empty folder.");
}

/** `name` is a file, from here or from `target`, or else a module. `findings` are sentences for the user. */
export async function initFromScript(name: string, target: string): Promise<{ paths: string[]; findings: string[] }> {
  const [projectFile, gridFile, advice] = ["dora.config.ts", "grids/mygrid.ts", "Edit them, or move them away."];
  refuseClashes(target, [projectFile, gridFile], advice);
  if (!fs.existsSync(target)) throw new DoraError(`The folder ${shownPath(target)} does not exist.`);
  const script = isFile(resolve(name)) ? relative(target, resolve(name)) : name;
  const { surveyScript } = await import("./script-survey.js");
  const { project, grid, findings } = await surveyScript(script, fs.realpathSync(target));
  const files = new Map([
    [projectFile, project],
    [gridFile, grid],
  ]);
  return { paths: writeNew(target, files, advice), findings };
}
