import fs from "node:fs";
import { until } from "../support/project.js";

/**
 * A bowl with its bottom at x = 0.3. Each epoch waits while the project has a file "hold", and a warning is a save.
 * Above `failsAbove` it fails.
 */
const JOB = `x=$1 epochs=$2 pause=$3 project=$DORA_PROJECT_FOLDER
echo "$DORA_SIG $x CODE" >>"$project/starts"
trap 'touch "$DORA_XP_FOLDER/saved"; exit 0' USR2
awk "BEGIN { exit $x > $4 }" || exit 3
done=$(grep -c . "$DORA_HISTORY")
while [ "$done" -lt "$epochs" ]; do
  while [ -e "$project/hold" ]; do sleep 0.1; done
  done=$((done + 1))
  awk "BEGIN { print \\"{\\\\\\"valid\\\\\\": {\\\\\\"loss\\\\\\": \\" ($x - 0.3) ^ 2 + 1 / $done \\"}}\\" }" >>"$DORA_HISTORY"
  sleep "$pause"
done
`;

export function bowl(project, settings = "") {
  const config = "{ x: 0.5, opt: 'adam', seed: 0, steps: 1, pause: 0, failsAbove: 9 }";
  const args = "(c) => [c.x, c.steps, c.pause, c.failsAbove].map(String)";
  return project
    .write("job.sh", JOB)
    .write(
      "dora.config.js",
      `export default { config: ${config}, command: ["sh", "job.sh"], args: ${args}, exclude: ["pause", "failsAbove"], local: { jobs: 4 }, ${settings} };`,
    );
}

export const searchOf = (options = "") =>
  `search({ space: { x: { uniform: [0, 1] } }, minimize: "valid.loss", trials: 6, parallel: 2, ${options} })`;

export const startsOf = (project) =>
  fs.existsSync(project.path("starts"))
    ? project
        .read("starts")
        .trim()
        .split("\n")
        .map((line) => line.split(" "))
    : [];

export const recordOf = (project, grid = "g") => JSON.parse(project.read(`outputs/.dora/searches/${grid}/search.json`));

/** Waits, with no command, until the jobs have brought the search to its end. */
export const searchEnds = (project) => until(() => recordOf(project).isOver && recordOf(project));
