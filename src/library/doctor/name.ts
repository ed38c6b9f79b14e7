// dora-search also installs a command and a package named `dora`. Whichever was installed last has them.
import fs from "node:fs";
import { dirname, join } from "node:path";
import { execa } from "execa";
import { bestEffort, readText } from "../../base/files.js";
import { findOnPath } from "../../schedulers/environment.js";
import type { Finding } from "../../schedulers/scheduler.js";

/** What a notebook or a script gets, without the PYTHONPATH of a job. */
interface Installed {
  /** The file that `import dora` would run. */
  origin: string | null;
  scripts: string;
  hasWheel: boolean;
}

// It imports neither package, since dora-search would load PyTorch.
const PROBE = `
import json, sysconfig
from importlib.util import find_spec
origin = getattr(find_spec("dora"), "origin", None)
print(json.dumps({"origin": origin, "scripts": sysconfig.get_path("scripts"), "hasWheel": bool(find_spec("dora_xp"))}))`;

const REINSTALL = "install the wheel of dora-xp again, with `pip install --force-reinstall --no-deps`";

async function installedIn(python: string): Promise<Installed | undefined> {
  const { stdout } = await execa(python, ["-c", PROBE], { reject: false, stdin: "ignore", timeout: 60_000 });
  try {
    return JSON.parse(stdout.split("\n").at(-1) ?? "");
  } catch {
    return undefined;
  }
}

/** The owner of a script or of a package's __init__.py, by what it imports. */
function ownerOf(path: string): string {
  let text = "";
  bestEffort(() => (text = readText(path) ?? ""));
  if (/from dora_xp\b|from \._errors import DoraError|require\("\.\/parts\.js"\)/.test(text)) return "dora-xp";
  return /from dora\.__main__ import|dora[-_]search|from \.explore import/.test(text)
    ? "dora-search"
    : "another package";
}

function commandFinding(installed: Installed | undefined): Finding {
  const topic = "Command";
  const found = findOnPath("dora");
  const script = installed && join(installed.scripts, "dora");
  const hasScript = script !== undefined && fs.existsSync(script);
  // The shims of pyenv and the like start the script of the Python in use.
  const path = found && hasScript && dirname(found).endsWith("/shims") ? script : found;
  const owner = path && ownerOf(path);
  const text = path ? `\`dora\` belongs to ${owner}: ${path}` : "`dora` is not on the PATH";
  if (owner === "dora-xp") return { topic, text };
  let remedy = `put this tool's folder ${path ? "first " : ""}on the PATH`;
  if (hasScript && ownerOf(script) === "dora-xp") remedy = `put ${dirname(script)} first on the PATH`;
  else if (installed?.hasWheel) remedy = REINSTALL;
  else if (owner === "dora-search") remedy = `run \`pip uninstall dora-search\`, or ${remedy}`;
  return { topic, text, fix: `Type \`dora-xp\` instead. To switch, ${remedy}.`, harmless: true };
}

function importFindings(python: string, { origin, hasWheel }: Installed): Finding[] {
  if (!origin) return [];
  const owner = ownerOf(origin);
  const finding = { topic: "Import", text: `\`import dora\` in ${python} gives ${owner}: ${dirname(origin)}` };
  if (owner === "dora-xp") return [finding];
  const remedy = hasWheel
    ? `In a notebook or script, \`import dora_xp\` first. To switch, ${REINSTALL}.`
    : "To switch notebooks and scripts, install the wheel of dora-xp in that environment.";
  return [{ ...finding, fix: `Grids and jobs get dora-xp all the same.\n${remedy}`, harmless: true }];
}

/** Who has the command `dora`, and who has the import in this Python. */
export async function whoHasTheName(python: string | undefined): Promise<Finding[]> {
  const installed = python ? await installedIn(python) : undefined;
  return [commandFinding(installed), ...(python && installed ? importFindings(python, installed) : [])];
}
