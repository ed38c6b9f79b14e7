// The process of a `main`: main-host.js FILE EXPORT [PROJECT_FILE], with the variables that any program gets.
import { XpFolder } from "../store/xp-folder.js";
import { callMain, jobXp } from "./call-main.js";
import { Stopping } from "./stopping.js";
import { setProcessXp } from "./xp.js";

const { env } = process;
// Grid Engine warns every process with SIGUSR1, which would open Node's inspector. The runner passes its own on.
if (env.DORA_JOB_IGNORED_SIGNAL) process.on(env.DORA_JOB_IGNORED_SIGNAL, () => {});
// As the warning, it must end a main that does not listen, as any other signal would.
else if (env.DORA_JOB_WARNING === "SIGUSR1")
  process.on("SIGUSR1", () => process.listenerCount("SIGUSR1") === 1 && process.exit(1));
const [main = "", exported, seeding] = process.argv.slice(2);
const stopping = new Stopping(env);
const folder = new XpFolder(env.DORA_SIG ?? "", env.DORA_XP_FOLDER ?? "");
const xp = jobXp(folder, env.DORA_CONFIG ?? "", Number(env.RANK), stopping);
setProcessXp(xp);

// Node would only exit with status 13.
const explainStall = (): void => console.error("dora: the program awaits a promise that nothing is left to settle.");
process.once("beforeExit", explainStall);

try {
  await callMain({ main, exported, seeding }, xp);
  process.off("beforeExit", explainStall);
  await stopping.saveIfRequested();
} catch (error) {
  console.error(error);
  process.exit(1);
}
