import fs from "node:fs";
import type { Process } from "../world/process.js";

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

/** `JOB` as a pretend program, whose pauses cost no real time. */
async function pretendJob(process: Process) {
  const { argv, env } = process.options;
  const [x, epochs, pause, failsAbove] = argv.slice(1).map(Number);
  fs.appendFileSync(`${env.DORA_PROJECT_FOLDER}/starts`, `${env.DORA_SIG} ${argv[1]} CODE\n`);
  process.self.on("SIGUSR2", () => {
    fs.writeFileSync(`${env.DORA_XP_FOLDER}/saved`, "");
    process.exit(0);
  });
  if (x > failsAbove) return process.exit(3);
  const done = fs.readFileSync(env.DORA_HISTORY, "utf8").split("\n").filter(Boolean).length;
  for (let epoch = done + 1; epoch <= epochs; epoch++) {
    while (fs.existsSync(`${env.DORA_PROJECT_FOLDER}/hold`)) await process.sleep(100);
    // awk prints six digits.
    const loss = Number(((x - 0.3) ** 2 + 1 / epoch).toPrecision(6));
    fs.appendFileSync(env.DORA_HISTORY, `${JSON.stringify({ valid: { loss } })}\n`);
    await process.sleep(1000 * pause);
  }
  process.exit(0);
}

export function bowl(project, settings = "") {
  project.world?.programs.set("bowl", pretendJob);
  const command = project.world ? '["bowl"]' : '["sh", "job.sh"]';
  const config = "{ x: 0.5, opt: 'adam', seed: 0, steps: 1, pause: 0, failsAbove: 9 }";
  const args = "(c) => [c.x, c.steps, c.pause, c.failsAbove].map(String)";
  return project
    .write("job.sh", JOB)
    .write(
      "dora.config.js",
      `export default { config: ${config}, command: ${command}, args: ${args}, exclude: ["pause", "failsAbove"], local: { jobs: 4 }, ${settings} };`,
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
export const searchEnds = (project) => project.until(() => recordOf(project).isOver && recordOf(project));

export const sigsOf = (xps) => xps.map(({ sig }) => sig);

export const xOf = ({ argv }) => Number(argv.find((word) => word.startsWith("x=")).slice(2));

export const WINNERS = "for (const winner of search.best(2)) winner({ seed: 1 });";
