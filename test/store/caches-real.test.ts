import fs from "node:fs";
import { expect } from "vitest";
import { sleep, test } from "../support/project.js";

test("what a grid's caches remember never hides a change", async ({ project }) => {
  const define = (width) =>
    project.write(
      "dora.config.ts",
      `export default { config: { seed: 0, width: ${width} }, command: ["sh", "job.sh"], local: { jobs: 4 } };`,
    );
  define(1).write("job.sh", `[ -e fail ] && exit 3; printf '{"rare": NaN}\\n{"loss": 1}\\n' >>"$DORA_HISTORY"`);
  await project.grid("g", "for (let seed = 0; seed < 40; seed++) launcher({ seed });").ok("grid g");
  const table = async () => (await project.ok("grid g --no_monitoring")).stdout;
  // A history counts as unchanged only once its time is beyond the coarsest clock of a file system.
  await sleep(2100);
  const cold = await table();
  expect(fs.readdirSync(project.path("outputs/.dora/cache"))).toHaveLength(2);
  expect(await table()).toBe(cold);

  const { xps } = await project.json("grid g");
  fs.appendFileSync(`${xps[0].folder}/.dora/history.jsonl`, '{"loss": 2}\n');
  fs.writeFileSync(`${xps[1].folder}/.dora/history.jsonl`, '{"loss": 3}\n'.repeat(5));
  fs.rmSync(xps[2].folder, { recursive: true });
  await project.write("fail").dora(`launch -f ${xps[3].sig} -D`);
  const after = (await project.json("grid g --dry_run")).xps.slice(0, 4);
  expect(after.map(({ state, epochs, metrics }) => [state, epochs, metrics.loss])).toEqual([
    ["completed", 3, 2],
    ["completed", 5, 3],
    ["new", 0, undefined],
    ["failed", 2, 1],
  ]);
  expect((await define(2).dora("grid g")).stderr).toContain("changed under 39 stored XPs");
});

test("equal files in two places each know their own path, and a damaged compiled copy is not run", async ({
  project,
}) => {
  project.env.XDG_CACHE_HOME = project.path("cache");
  project.define();
  for (const name of ["a", "b"]) project.grid(name, 'launcher({ "+where": import.meta.url.slice(-4) });');
  const names = () =>
    Promise.all(["a", "b"].map(async (name) => (await project.json(`grid ${name} --dry_run`)).xps[0].name));
  expect(await names()).toEqual(["where=a.ts", "where=b.ts"]);
  const folder = project.path("cache/dora-xp/code");
  for (const name of fs.readdirSync(folder)) fs.truncateSync(`${folder}/${name}`, 100);
  expect(await names()).toEqual(["where=a.ts", "where=b.ts"]);
});
