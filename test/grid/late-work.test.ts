import { execa } from "execa";
import { describe, expect } from "vitest";
import { ROOT, test } from "../support/project.js";

const IMPORTS = `
import fs from "node:fs/promises";
import { exec } from "node:child_process";
import { pbkdf2 } from "node:crypto";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));`;

/** Starts the one XP of the grid g, which runs until the test ends. */
async function running(project) {
  const { xps } = await project.define().grid("g", "launcher({ wait: true });").json("grid g");
  await project.hasStarted(1);
  return { sig: xps[0].sig, state: async () => (await project.json(`info -f ${xps[0].sig}`)).state };
}

describe.concurrent("work that a grid did not await", () => {
  test("changes nothing if it asks for an XP or fails, and an empty grid still cancels", async ({ project }) => {
    const { sig, state } = await running(project);
    const late = (work) => `launcher({ seed: 1 }); [1, 2].forEach(async () => { ${work}; launcher({ wait: true }); });`;
    for (const [body, message, atImport = ""] of [
      [late("for (let n = 0; n < 200; n++) await fs.readFile('train.ts')"), /missing await/],
      [late("await promisify(exec)('sleep 0.3')"), /missing await/],
      [late("await promisify(pbkdf2)('a', 'b', 3e5, 8, 'sha1'); await promisify(gzip)(Buffer.alloc(3e7))"), /missing/],
      ["pause(300).then(() => launcher()).catch(() => {});", /missing await/],
      [late("await pause(300); await fs.readFile('absent')"), /g.ts.*ENOENT/],
      ["", /g.ts.*no list/, "pause(300).then(() => { throw new Error('no list'); });"],
    ]) {
      const result = await project.grid("g", body, IMPORTS + atImport).dora("grid g --no_monitoring");
      expect(result, body).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(message) });
      expect(result.stderr).not.toMatch(/cancelled|submitted/i);
    }
    project.grid("g", "setTimeout(() => launcher(), 100);");
    expect((await project.dora("grid g")).stderr).toMatch(/g.ts:2: .*missing await/);
    expect(await state()).toBe("running");
    const harmless = "console.log('none'); await fs.readFile('train.ts'); pause(50); setInterval(() => {}, 9).unref();";
    expect((await project.grid("g", harmless, IMPORTS).json("grid g")).cancelled).toEqual([sig]);
  });

  test("keeps the dropped XPs for as long as it does not end", async ({ project }) => {
    const { sig } = await running(project);
    const result = await project.grid("g", "launcher(); setInterval(() => {}, 100);").ok("grid g --json");
    expect(result.stderr).toMatch(/g.ts still has a timer/);
    expect(JSON.parse(result.stdout)).toMatchObject({ submitted: [expect.any(String)], cancelled: [] });
    expect((await project.grid("g", "launcher();").json("grid g")).cancelled).toEqual([sig]);
  });

  test("fails runGrid, and is told apart from the work of the program that calls it", async ({ project }) => {
    const { sig } = await running(project);
    project.write(
      "script.mjs",
      `import { loadProject, runGrid } from "${ROOT}/dist/index.js";
      ${IMPORTS}
      const project = await loadProject();
      setInterval(() => pause(60_000), 2);
      const run = (explorer) => runGrid(project, { name: "g", explorer }, { silent: true }).then(({ cancelled }) => cancelled, String);
      console.log(JSON.stringify([
        await run((launcher) => [1, 2].forEach((seed) => pause(100 * seed).then(() => launcher({ seed })))),
        await run(() => void pause(100).then(() => Promise.reject(new Error("no list")))),
        await run(() => pause(20)),
      ]));
      process.exit();`,
    );
    const { stdout } = await execa(process.execPath, ["script.mjs"], { cwd: project.folder, env: project.env });
    expect(JSON.parse(stdout)).toEqual([
      expect.stringMatching(/missing await/),
      expect.stringMatching(/no list/),
      [sig],
    ]);
  });
});
