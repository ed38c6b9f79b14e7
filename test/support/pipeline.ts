/** Tasks that note their start as the steerable main does, and record what they were given. */
const STEPS = `
import fs from "node:fs";
import main from "./train.ts";
export async function step(xp) {
  fs.writeFileSync(xp.folder + "/received.json", JSON.stringify(xp.cfg));
  await main({ ...xp, cfg: { epochs: 0, ...xp.cfg } });
}`;

/** `settings` is source text, as for `project.define`. */
export function withTasks(project, settings = "") {
  return project.write("steps.ts", STEPS).define(`tasks: {
    prepare: { config: { size: 1, wait: false, fail: 0, cache: 0 }, main: "steps.ts#step", exclude: ["cache"] },
    evaluate: { main: "steps.ts#step" },
  }, ${settings}`);
}

/** Rows: 0 prepare, 1 and 3 train, 2 and 4 evaluate. `first` and `prepare` are the parameters of rows 1 and 0. */
export const study = ({ prepare = "{}", first = "{}" } = {}) => `
  const data = launcher.task("prepare")(${prepare});
  for (const params of [[{ lr: 0.5 }, ${first}], { lr: 0.25 }]) {
    const model = launcher.after(data)(params);
    launcher.task("evaluate")({ model });
  }`;

/** The rows of `xps` in the order in which their programs started. */
export const startedRows = (project, xps) => project.starts().map(({ sig }) => xps.findIndex((xp) => xp.sig === sig));

/** The config that a step's program was given. */
export const received = (project, xp) => JSON.parse(project.read(`${xp.folder}/received.json`));
