import fs from "node:fs";
import { until } from "../support/project.js";

/** A project whose XPs each run the shell text in their config, after noting their start. `hold` waits for a file "go". */
export function scripted(project, grid, settings = "") {
  const prelude = `echo "$2" >>starts; n=$2; tries=$(grep -cx "$n" starts)
hold() { until [ -e "go$1" ]; do sleep 0.1; done; }
eval "$1"`;
  const args = "(c) => [c.run, String(c.n)]";
  return project
    .write("job.sh", prelude)
    .write(
      "dora.config.js",
      `export default { config: { n: 0, run: "true" }, command: ["sh", "job.sh"], args: ${args}, local: { jobs: 2 }, ${settings} };`,
    )
    .grid("g", grid);
}

export const starts = (project) =>
  fs.existsSync(project.path("starts")) ? project.read("starts").trim().split("\n").map(Number) : [];
export const started = (project, count) => until(() => starts(project).length >= count);
export const rowsOf = async (project) => (await project.json("grid g --dry_run")).xps;

/** Waits, with no pass, until the rows are in these states. */
export const reach = (project, states) =>
  until(async () => {
    const rows = await rowsOf(project);
    return rows.map(({ state }) => state).join(" ") === states && rows;
  });
