// Rebuilds a damaged state file from the others of its XP. What cannot be proved stays unknown.
import fs from "node:fs";
import { unlessDamaged } from "../base/files.js";
import { numericJson } from "../config/json.js";
import { storeXp } from "../project/stored.js";
import type { AttemptFiles, RankReport, Report } from "../store/attempts.js";
import type { Experiment } from "../xp/experiment.js";
import { rereadJob } from "./observe.js";
import type { Pass } from "./pass.js";
import { hasDamagedReport, jobIdOf, type Sheep } from "./sheep.js";

/** The last job ran under today's config, or none ever ran. */
function mendRecord({ project }: Pass, sheep: Sheep, xp: Experiment): boolean {
  const spec = unlessDamaged(() => sheep.files?.readSpec());
  const isSame = spec?.config === numericJson(project.received(xp.sig, xp.resolved.config));
  if (sheep.files && !(isSame && (spec.parents ?? []).join() === sheep.parents.join())) return false;
  storeXp(project, xp);
  return true;
}

function mendAttempt(sheep: Sheep, files: AttemptFiles): boolean {
  if (!sheep.job) return false;
  // Who started it is lost, so it is treated as a job that no grid may cancel.
  files.update({ job: { ...sheep.job, id: jobIdOf(sheep) }, origin: "launch", resources: {} });
  return true;
}

/** Only once the scheduler has said that the job is over, since a live one writes its own. */
function mendReport({ status, live }: Sheep, files: AttemptFiles): boolean {
  if (live || !status || status.state === "unknown") return false;
  const ranks: (RankReport | undefined)[] = [];
  while (fs.existsSync(files.logPath(ranks.length))) ranks.push(files.readRankReport(ranks.length));
  const succeeded = ranks.length > 0 && ranks.every((rank) => rank?.exitCode === 0 && !rank.interrupted);
  const report: Report = succeeded ? { state: "completed" } : { state: "failed", reason: "its report was damaged" };
  files.writeReport(report);
  return true;
}

export function mend(pass: Pass, sheep: Sheep, xp: Experiment | undefined): void {
  for (let path = sheep.damaged; path; path = sheep.damaged) {
    const { files, folder } = sheep;
    pass.lock.confirm();
    if (path === folder.recordPath) {
      if (!xp || !mendRecord(pass, sheep, xp)) return;
    } else if (!files || !(hasDamagedReport(sheep) ? mendReport(sheep, files) : mendAttempt(sheep, files))) return;
    pass.say(`${path} was damaged, and is rebuilt from the other files of its XP.`);
    sheep.damaged = undefined;
    rereadJob(sheep);
    if (sheep.damaged === path) return;
  }
}
