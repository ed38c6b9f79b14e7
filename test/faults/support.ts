import fs from "node:fs";
import { execa, execaSync } from "execa";
import { expect } from "vitest";
import { needs } from "../support/needs.js";
import { test as local, ROOT, until } from "../support/project.js";
import { test as onSlurm, slurm } from "../support/slurm.js";

export const SCHEDULERS = Object.entries({ local, slurm: onSlurm });

/** Holds a lock for its XP while it runs, so that a second copy is caught. It logs one epoch at each start. */
const JOB = `
exec 9>"locks/$DORA_SIG"
flock --nonblock 9 || echo "$DORA_SIG" >>overlaps
echo '{"loss": 1}' >>"$DORA_HISTORY" || exit
echo "$PPID" >>"$DORA_XP_FOLDER/runners" || exit
[ "$1" = --seed=0 ] || until [ -e go ]; do sleep 0.3 9>&-; done`;

/** XPs run until the project has a file "go", except that of seed 0. */
export function watched(project) {
  return project
    .write("job.sh", JOB)
    .write("locks/.keep")
    .write("dora.config.js", 'export default { config: { seed: 0 }, command: ["sh", "job.sh"], local: { jobs: 16 } };');
}

export const seedGrid = (project, name, seeds) =>
  project.write(
    `grids/${name}.js`,
    `export function explorer(launcher) { for (const seed of [${seeds}]) launcher({ seed }); }`,
  );

export const runnersOf = ({ folder }) =>
  fs.existsSync(`${folder}/runners`)
    ? fs.readFileSync(`${folder}/runners`, "utf8").split("\n").filter(Boolean).map(Number)
    : [];

/** How many jobs the scheduler itself has for the project. */
export async function jobCount(project) {
  if (project.env.DORA_SCHEDULER === "slurm") {
    const rows = await slurm.run("squeue", "--array", "--noheader", "--states=PENDING,RUNNING", "--format=%Z");
    return rows.split("\n").filter((row) => row.startsWith(project.root)).length;
  }
  const spools = project.path("outputs/.dora/schedulers/local");
  if (!fs.existsSync(spools)) return 0;
  const tickets = fs
    .readdirSync(spools)
    .flatMap((host) =>
      ["pending", "running"].flatMap((list) =>
        fs.existsSync(`${spools}/${host}/${list}`) ? fs.readdirSync(`${spools}/${host}/${list}`) : [],
      ),
    );
  return tickets.filter((name) => !name.endsWith(".tmp")).length;
}

/** The XPs are all live, the scheduler has no other job, and none ever ran twice at once. */
export async function expectTracked(project, xps, note = "") {
  expect(
    xps.filter(({ state }) => state !== "pending" && state !== "running"),
    note,
  ).toEqual([]);
  await until(async () => (await jobCount(project)) === xps.length, { timeout: 30_000 }).catch(() => {});
  expect(await jobCount(project), note).toBe(xps.length);
  expect(fs.existsSync(project.path("overlaps")), note).toBe(false);
}

/** Lets the jobs end, and checks that every start left its epoch. */
export async function expectFinishes(project, grid, flags = "") {
  await project.write("go").ok(`grid ${grid}${flags}`);
  const { xps, submitted } = await project.json(`grid ${grid}`);
  expect(submitted).toEqual([]);
  for (const xp of xps) {
    expect(xp.state).toBe("completed");
    expect(xp.epochs).toBeGreaterThanOrEqual(Math.max(1, runnersOf(xp).length));
  }
  expect(fs.existsSync(project.path("overlaps"))).toBe(false);
  return xps;
}

/** Puts a folder of the project on a small disk of its own. Returns a function that mounts it again with other options. */
export function smallDisk(context, project, folder = "outputs") {
  const path = project.path(folder);
  fs.mkdirSync(path, { recursive: true });
  const { failed } = execaSync("mount", ["-t", "tmpfs", "-o", "size=16m", "tmpfs", path], { reject: false });
  needs(context, failed && "root, to mount a small disk");
  project.beforeRemoval.push(() => execa("umount", ["--lazy", path]));
  return (options) => execa("mount", ["-o", `remount,${options}`, path]);
}

/** Leaves no room on the small disk of `outputs`. */
export function fill(project) {
  const fillUp = () => fs.appendFileSync(project.path("outputs/filler"), Buffer.alloc(2 ** 24));
  expect(fillUp).toThrow("ENOSPC");
  return project;
}

/** The changes that the longest of our commands, a --clear, makes. */
export const MOST_CHANGES = 48;

/** The variables under which a command dies after that many changes, if any, and takes its disk for a far one. */
export const killedAt = (changes, farDisk) => ({
  NODE_OPTIONS: `--import ${ROOT}/test/faults/kill-at.mjs`,
  KILL_AT: String(changes ?? 0),
  FAR_DISK: farDisk ? "1" : "",
});

export function randomFrom(seed) {
  let state = seed * 7919 + 1;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}
