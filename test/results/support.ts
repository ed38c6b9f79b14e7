import fs from "node:fs";
import { dirname, join } from "node:path";
import { execa } from "execa";
import { numericJson } from "../../src/config/json.js";
import { Store } from "../../src/store/store.js";
import { streamPath } from "../../src/store/streams.js";
import { ROOT } from "../support/project.js";
import { PYTHON } from "../support/python.js";

export const sigOf = (number: number) => `a${number.toString(16).padStart(11, "0")}`;

/** Stores XPs as jobs would have left them, in the project's outputs/. Their signatures are `sigOf` their positions. */
export function storeXps(project, xps, first = 0) {
  const store = new Store(project.path("outputs"));
  store.prepare("default");
  for (const [at, { config, history, streams = {}, ...rest }] of xps.entries()) {
    const folder = store.xp(sigOf(first + at));
    folder.writeRecord({ argv: [], delta: "", config: numericJson(config), ...rest });
    const logs = Object.entries(streams).map(([name, entries]) => [streamPath(folder.path, name), entries]);
    for (const [path, entries] of history ? [[folder.historyPath, history], ...logs] : logs) {
      fs.mkdirSync(dirname(path), { recursive: true });
      fs.writeFileSync(path, entries.map((entry) => `${numericJson(entry)}\n`).join(""));
    }
  }
  return store;
}

export const PYTHON_ENV = { PYTHONPATH: join(ROOT, "python"), PYTHONDONTWRITEBYTECODE: "1" };

/** Runs a script in the project's folder, with the Python client at hand. */
export async function python(project, script: string) {
  const env = { ...project.env, ...PYTHON_ENV };
  return (await execa(PYTHON, ["-c", script], { cwd: project.folder, env, extendEnv: false })).stdout;
}

/** Runs a module in the project's folder, with the built library as `dora`, and gives what it passes to `done`. */
export async function library(project, script: string) {
  const head = `import * as dora from ${JSON.stringify(join(ROOT, "dist/index.js"))};
    const done = (value) => console.log(JSON.stringify(value));`;
  const options = { cwd: project.folder, env: project.env, extendEnv: false };
  return JSON.parse((await execa(process.execPath, ["--input-type=module", "-e", head + script], options)).stdout);
}

export const rows = (project, ...args) => project.json(["query", ...args]);
