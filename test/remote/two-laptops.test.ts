import fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect } from "vitest";
import { Lock } from "../../src/base/lock.js";
import { commit, git } from "../support/git.js";
import { needs } from "../support/needs.js";
import { test, until } from "../support/project.js";
import { missingSshd, Sshd } from "../support/sshd.js";

let sshd: Sshd | undefined;
beforeAll(async () => {
  if (!missingSshd) sshd = await Sshd.start();
});
afterAll(() => sshd?.stop());

/** Each job appends to ~/ran whose code it is, and what the project file and the grid gave it. */
const mainOf = (laptop) => `import fs from "node:fs";
export default async function main({ cfg }) {
  fs.appendFileSync(process.env.HOME + "/ran", ["${laptop}", cfg.project, cfg.grid].join(" ") + "\\n");
  while (cfg.wait && !fs.existsSync(process.env.HOME + "/go")) await new Promise((resolve) => setTimeout(resolve, 50));
}`;

/** Two clones that share a remote. All of B's files differ from A's, and B has no a.ts. */
async function twoLaptops({ project, skip }, { setup = [], onLoad = "", wait = false } = {}) {
  needs({ skip }, missingSshd);
  const { home } = await sshd.serve(project);
  const remotes = JSON.stringify({ cluster: { host: "cluster", folder: "study", setup } });
  const files = (laptop, main) => ({
    [main]: mainOf(laptop),
    "grids/g.ts": `export const explorer = (launcher) => launcher({ grid: "${laptop}", wait: ${wait} });`,
    "grids/h.ts": `export const explorer = (launcher) => launcher({ grid: "${laptop}" });`,
    "dora.config.ts": `import fs from "node:fs";
      ${laptop === "A" ? onLoad : ""}
      export default { config: { project: "${laptop}", grid: "none", wait: false }, main: "${main}", remotes: ${remotes} };`,
  });
  for (const [name, text] of Object.entries(files("A", "a.ts"))) project.write(name, text);
  await commit(project.folder);
  const other = join(project.root, "other");
  await git(project.root, "clone", "-q", project.folder, other);
  fs.rmSync(join(other, "a.ts"));
  for (const [name, text] of Object.entries(files("B", "b.ts"))) fs.writeFileSync(join(other, name), text);
  project.env.DORA_REMOTE = "cluster";
  const start = (args, cwd) => {
    const child = project.dora(args, { cwd });
    let text = "";
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (text += chunk));
    return { child, prints: (pattern) => until(() => pattern.test(text) || child.exitCode !== null) };
  };
  const there = (name) => join(home, name);
  return {
    there,
    a: (args) => start(args, project.folder),
    b: (args) => start(args, other),
    ran: () => until(() => fs.existsSync(there("ran")) && project.read(there("ran"))),
  };
}

describe.concurrent("while another laptop sends its code", () => {
  test("a command that is slow to load gets its own grid, and its jobs its own code", async ({ project, skip }) => {
    const onLoad = `if (process.env.DORA_RELAYED) {
      fs.writeFileSync(process.env.HOME + "/loading", "");
      while (!fs.existsSync(process.env.HOME + "/loaded")) await new Promise((resolve) => setTimeout(resolve, 50));
    }`;
    const { a, b, there, ran } = await twoLaptops({ project, skip }, { onLoad });
    const first = a("grid g");
    await until(() => fs.existsSync(there("loading")));
    const second = b("status");
    await second.prints(/Waiting for another command to load/);
    fs.writeFileSync(there("loaded"), "");
    expect([(await first.child).exitCode, (await second.child).exitCode]).toEqual([0, 0]);
    expect(await ran()).toBe("A A A\n");
  });

  test("a command that waits for the project's lock keeps its code, and holds nobody up", async ({ project, skip }) => {
    const { a, b, there, ran } = await twoLaptops({ project, skip });
    await a("status").child;
    const lock = Lock.tryAcquire(there("study/outputs/.dora/lock"));
    const first = a("grid g");
    await first.prints(/Waiting for another dora command/);
    expect((await b("status").child).exitCode).toBe(0);
    expect(fs.existsSync(there("study/a.ts"))).toBe(false);
    lock.release();
    expect(await first.child).toMatchObject({ exitCode: 0 });
    expect(await ran()).toBe("A A A\n");
    expect(fs.readdirSync(there("study/.dora-remote/commands"))).toEqual([]);
  });

  test("two commands with a slow setup each run their own", async ({ project, skip }) => {
    const { a, b, ran } = await twoLaptops({ project, skip }, { setup: ["sleep 2"] });
    await a("status").child;
    project.write("note", "makes A send again");
    // Once A has stored grid g, B's defaults would rightly be refused for that grid.
    const ends = await Promise.all([a("grid g").child, b("grid h --dry_run --json").child, b("launch").child]);
    for (const { exitCode, stderr } of ends) expect(exitCode, stderr).toBe(0);
    expect(JSON.parse(ends[1].stdout).xps[0].argv).toContain("grid=B");
    expect((await ran()).split("\n").sort()).toEqual(["", "A A A", "B B none"]);
  });

  test("a command whose setup was overtaken sends its code again", async ({ project, skip }) => {
    const setup = ["if rm ~/pause; then until [ -e ~/resume ]; do sleep 0.1; done; fi"];
    const { a, b, there, ran } = await twoLaptops({ project, skip }, { setup });
    await a("status").child;
    fs.writeFileSync(there("pause"), "");
    const first = a("grid g");
    await until(() => !fs.existsSync(there("pause")));
    await b("status").child;
    fs.writeFileSync(there("resume"), "");
    expect(await first.child).toMatchObject({ exitCode: 0 });
    expect(await ran()).toBe("A A A\n");
  });

  test.for(["grid g", "launch wait=true", "run wait=true", "ui"])(
    "`%s` holds nobody up while it lasts",
    async (args, { project, skip }) => {
      const { a, b, ran } = await twoLaptops({ project, skip }, { wait: true });
      const first = a(args);
      await (args === "ui" ? first.prints(/http:/) : ran());
      expect((await b("status").child).exitCode).toBe(0);
      expect(first.child.exitCode).toBe(null);
    },
  );
});
