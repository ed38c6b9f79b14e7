import fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect } from "vitest";
import { commit } from "../support/git.js";
import { needs } from "../support/needs.js";
import { test, until } from "../support/project.js";
import { missingSshd, Sshd } from "../support/sshd.js";

let sshd: Sshd | undefined;
beforeAll(async () => {
  if (!missingSshd) sshd = await Sshd.start();
});
afterAll(() => sshd?.stop());

const JOB = `cd "$DORA_XP_FOLDER"; echo '{"loss": 1}' >>"$DORA_HISTORY"; echo notes >notes.txt
case "$*" in *fails*) exit 3 ;; *forgets*) exit 0 ;; *waits*) touch ~/waiting; sleep 999 ;; esac
echo weights >model.pt`;

/** `states` gives each fetched XP's state and reason, by its `kind`. */
async function withRemote({ project, skip }, body) {
  needs({ skip }, missingSshd);
  const { home } = await sshd.serve(project);
  const remotes = 'remotes: { cluster: { host: "cluster", folder: "study" } }';
  const program = 'main: undefined, command: ["sh", "job.sh"], outputs: ["model.pt"], local: { jobs: 1 }';
  project.define(`config: { kind: "" }, exclude: [], ${program}, ${remotes}`).write("job.sh", JOB).grid("g", body);
  await commit(project.folder);
  project.env.DORA_REMOTE = "cluster";
  const states = async (dir) => {
    const rows = await project.json(["query", "--dir", dir, "-c", "config.kind,info.state,info.reason"]);
    return Object.fromEntries(
      rows.map((row) => [row["config.kind"], [row["info.state"], row["info.reason"] ?? []].flat().join(": ")]),
    );
  };
  return { home, states };
}

test.concurrent("a fetched XP has the state that it had there, whatever became of its outputs here", async ({
  project,
  skip,
}) => {
  const body = 'for (const kind of ["fine", "purged", "fails", "forgets"]) launcher({ kind });';
  const { states } = await withRemote({ project, skip }, body);
  await project.dora("grid g");
  const [fine, purged] = (await project.json("grid g")).xps;
  const { dir } = await project.json("fetch --grid g");
  expect((await states(dir)).purged).toBe("completed");
  fs.rmSync(join(purged.folder, "model.pt"));
  const there = {
    fine: "completed",
    purged: "failed: outputs purged: model.pt",
    fails: "failed: exit 3",
    forgets: "failed: missing outputs: model.pt",
  };
  await project.ok("fetch --grid g");
  expect(await states(dir)).toEqual(there);
  await project.ok("fetch --grid g --all");
  fs.rmSync(join(dir, "xps", fine.sig, "model.pt"));
  expect(await states(dir)).toEqual(there);

  // Earlier releases left no word on the outputs in a copy.
  for (const [flags, expected] of [
    ["", { ...there, purged: "completed" }],
    [" --all", there],
  ]) {
    const older = (await project.json(`fetch --grid g --dir ../older${flags.length}${flags}`)).dir;
    for (const { sig } of [fine, purged]) {
      const path = join(older, "xps", sig, ".dora/attempts/1.json");
      fs.writeFileSync(path, JSON.stringify({ ...JSON.parse(project.read(path)), purged: undefined }));
    }
    expect(await states(older)).toEqual(expected);
  }
  fs.writeFileSync(join(purged.folder, "model.pt"), "restored");
  await project.ok("fetch --grid g");
  expect((await states(dir)).purged).toBe("completed");
});

test.concurrent("a fetched XP whose job never reported has the state that its scheduler gave", async ({
  project,
  skip,
}) => {
  const body = `const first = launcher({ kind: "waits" });
    launcher({ kind: "queued" });
    launcher.after(first)({ kind: "step" });`;
  const { home, states } = await withRemote({ project, skip }, body);
  const [waits] = (await project.json("grid g")).xps;
  await until(() => fs.existsSync(join(home, "waiting")));
  await project.ok("grid g kind=queued -C");
  const { pid } = JSON.parse(project.read(join(waits.folder, ".dora/attempts/1.report.json")));
  process.kill(pid, "SIGKILL");
  await until(async () => (await project.states("g")).join() === "failed,cancelled,blocked");
  const { dir } = await project.json("fetch --grid g");
  expect(await states(dir)).toEqual({
    waits: expect.stringMatching(/^failed/),
    queued: "cancelled",
    step: expect.stringMatching(/^blocked/),
  });
});
