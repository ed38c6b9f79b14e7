import { execa } from "execa";
import { expect } from "vitest";
import { DORA, test, until } from "../support/project.js";

const ON_TERMINAL = "import pty, sys; pty.spawn(sys.argv[1:])";

async function onTerminal(project, ...args) {
  const options = { cwd: project.folder, env: { ...project.env, NO_COLOR: "1" }, extendEnv: false, input: "" };
  const { stdout } = await execa("python3", ["-c", ON_TERMINAL, process.execPath, DORA, ...args], options);
  return stdout.replaceAll("\r", "");
}

test("the morning after: status, logs, info and cancel", async ({ project }) => {
  const rows = "launcher({ fail: 3 }); launcher({ fail: 3, seed: 1 }); launcher({ wait: true });";
  project.define().grid("g", rows).grid("later", "");
  const [failed, other, waiting] = (await project.json("grid g")).xps.map(({ sig }) => sig);
  const { sig: byHand } = await project.json("launch wait=true lr=0.5");
  await project.hasStarted(4);
  project.grid("g", "throw new Error('The grid file ran.');");
  const status = await until(async () => {
    const now = await project.json("status");
    return now.grids[0].counts.failed === 2 && now;
  });
  expect(status.grids).toMatchObject([{ name: "g", lastActivity: expect.stringMatching(/^20/) }]);
  expect(status.grids[0].counts).toEqual({ running: 1, failed: 2 });
  expect(status).toMatchObject({
    notRun: ["later"],
    byHand: [{ sig: byHand, name: expect.stringContaining("lr=0.5"), state: "running" }],
    attention: [{ kind: "failed", sigs: [failed, other], command: "dora grid g --retry" }],
  });

  expect((await project.ok(`logs ${failed.slice(0, 6)}`)).stdout).toContain("Error: diverged");
  expect((await project.json(`info ${failed.slice(0, 6)}`)).sig).toBe(failed);
  // One wrong word cancels nothing, and a row number is not taken for a prefix.
  expect(await project.dora(`cancel ${waiting} 2`)).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("may be a row"),
  });
  expect((await project.dora("cancel g")).stderr).toContain("dora grid g -C");
  const following = project.dora(`logs -t ${waiting}`);
  const { stderr } = await project.ok(`cancel ${waiting} ${byHand} ${failed}`);
  expect(stderr).toMatch(new RegExp(`Cancelling:\n +${waiting}.*\n +${byHand}.*\n${failed} is failed.*no job`));
  expect((await following).stdout).toContain("training with lr 0.1");

  project.write("dora.config.ts", project.read("dora.config.ts").replace("epochs: 2", "epochs: 3"));
  const { stdout } = await project.ok("status");
  expect(stdout).toMatch(/^ +g +2 failed, 1 cancelled +\w.*(now|ago)$/m);
  expect(stdout).toContain(
    `2 XPs failed (exit 3): Error: diverged\n      dora logs ${failed}, then dora grid g --retry`,
  );
  expect(stdout).toMatch(/3 XPs .*epochs was 2 and is now 3.*\n +dora grid g --accept_drift/);
  expect(project.starts()).toHaveLength(4);
});

test("a run, a dry run, a query and a command explain themselves", async ({ project }) => {
  const first = (await project.define().ok("run lr=0.5")).stderr;
  const [, sig, folder] = /^Running (\w+) in (.*)$/m.exec(first);
  expect(first).toMatch(/^It starts fresh\.\nLayout: 1 rank on .*, with no GPU\.$/m);
  expect(first.split("\n").at(-1)).toBe(`${sig} completed. Its folder is ${folder}`);
  project.write(`outputs/xps/${sig}/saved/last.ckpt`);
  const second = (await project.ok("run lr=0.5 --ddp_workers 2")).stderr;
  expect(second).toMatch(/^Its folder has checkpoints: saved\/last\.ckpt\..*\nLayout: 2 ranks/m);

  await project.ok("run lr=0.7 seed=5 epochs=1");
  project.grid("g", "launcher({ lr: 0.5, seed: 1, workers: 9 });");
  expect((await project.ok("grid g --dry_run")).stderr).toContain(`is nearest to ${sig} (seed: 0 -> 1)`);

  expect(await onTerminal(project, "query")).toMatch(new RegExp(`info.state +loss\n.*${sig} .* completed +0.25`, "s"));
  expect((await project.ok("query")).stdout).not.toMatch(/state|loss/);

  const [, command] = /^Command: +(.*)/ms.exec(await onTerminal(project, "info", "lr=0.3", '+note="it\'s a b"'));
  expect(command.split("\n").length).toBeGreaterThan(3);
  expect((await execa("sh", ["-c", command], { cwd: "/" })).stdout).toBe("training with lr 0.3");

  project.write("dora.config.ts", project.read("dora.config.ts").replace("lr: 0.1", "lr: 0.5"));
  const moved = (await project.ok("launch lr=0.5 --dry_run")).stderr;
  expect(moved).toContain(`${sig} (the same config, but lr=0.5 is now the default`);
});
