import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { toPlain } from "../../src/config/value.js";
import { openConfig } from "../../src/project/open-config.js";
import { Workspace } from "../../src/project/workspace.js";

export function writeFiles(folder, files) {
  for (const [name, text] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(folder, name)), { recursive: true });
    fs.writeFileSync(join(folder, name), text as string);
  }
  return folder;
}

/** A folder that lasts until the end of the running test. */
export function scratch(files = {}) {
  const folder = fs.mkdtempSync(join(tmpdir(), "dora-yaml-"));
  onTestFinished(() => fs.rmSync(folder, { recursive: true, force: true }));
  return writeFiles(folder, files);
}

export async function openFolder(folder, settings = {}) {
  const opened = await openConfig({ config: "config.yaml", command: ["true"], ...settings }, folder);
  return new Workspace({ ...opened, folder, file: join(folder, "dora.config.ts") }, {});
}

/** Opens a tree whose primary file is config.yaml. `files` may be just that file's text. */
export function openTree(files, settings = {}) {
  return openFolder(
    scratch(typeof files === "string" || Buffer.isBuffer(files) ? { "config.yaml": files } : files),
    settings,
  );
}

export async function compose(files, argv = [], settings = {}) {
  return toPlain((await openTree(files, settings)).experiment(argv).resolved.config);
}

export const yamlProject = (project, block = "{}") =>
  project
    .write("conf/config.yaml", `lr: 0.1\nseed: 0\nnote: ""\ndora: ${block}\n`)
    .write(
      "dora.config.ts",
      'export default { config: "conf/config.yaml", command: ["true"], signature: "python-dora" };',
    );
