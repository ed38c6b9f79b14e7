// The process of a project's `main`: main-host.js FILE [PROJECT_FILE], with the variables that any program gets.
import fs from "node:fs";
import { unlessDamaged } from "../base/files.js";
import { importUserModule } from "../base/user-code.js";
import { parsePlain } from "../config/json.js";
import { XpFolder } from "../store/xp-folder.js";
import { FileLink } from "./link.js";
import { FileLogger } from "./logger.js";
import { Stopping } from "./stopping.js";
import { createXp, setProcessXp } from "./xp.js";

const { env } = process;
// Grid Engine warns every process with SIGUSR1, which would open Node's inspector. The runner passes its own on.
if (env.DORA_JOB_IGNORED_SIGNAL) process.on(env.DORA_JOB_IGNORED_SIGNAL, () => {});
const [file = "", seeding] = process.argv.slice(2);
const folder = new XpFolder(env.DORA_SIG ?? "", env.DORA_XP_FOLDER ?? "");
const stopping = new Stopping(env);
const beforeWriting = env.RANK === "0" ? () => {} : undefined;
const link = new FileLink(folder.historyPath, beforeWriting);
const xp = createXp(
  {
    sig: folder.sig,
    folder: folder.path,
    argv: unlessDamaged(() => folder.readRecord())?.argv ?? [],
    cfg: parsePlain(fs.readFileSync(env.DORA_CONFIG ?? "", "utf8")),
    link,
    logger: new FileLogger(folder, link, beforeWriting, { isJob: true }),
  },
  stopping,
);
setProcessXp(xp);

async function seed(projectFile: string): Promise<void> {
  const exports = await importUserModule(projectFile, { cached: true });
  await ((exports.default ?? exports) as { seed(seed: unknown): unknown }).seed((xp.cfg as { seed: unknown }).seed);
}

try {
  const { default: main } = await importUserModule(file, { cached: true });
  if (typeof main !== "function") throw `${file} must export its function: export default function main(xp) { … }`;
  if (seeding) await seed(seeding);
  await main(xp);
  await stopping.saveIfRequested();
} catch (error) {
  // The frames of the loader and of this file say nothing about the failure.
  if (error instanceof Error)
    error.stack = error.stack?.replace(/\n\s+at .*(main-host\.js|[/]jiti[/]|node:internal).*/g, "") ?? "";
  console.error(error);
  process.exit(1);
}
