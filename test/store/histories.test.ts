import fs from "node:fs";
import { describe, expect } from "vitest";
import { takesLong } from "../support/needs.js";
import { sleep, test } from "../support/project.js";

/** Makes the folders of a grid, and gives each XP with the path of its history. */
async function storedXps(project, count = 1) {
  project.define().grid("g", `for (let seed = 0; seed < ${count}; seed++) launcher({ seed });`);
  const { xps } = await project.json("grid g --init");
  return xps.map(({ sig, folder }) => ({ sig, path: `${folder}/.dora/history.jsonl` }));
}

describe.concurrent("a history", () => {
  test("with one line of 600 MiB is read past it", async ({ project, skip }) => {
    takesLong({ skip });
    const [{ sig, path }] = await storedXps(project);
    fs.writeFileSync(path, '{"loss": 1}\n{"text": "');
    fs.truncateSync(path, 600 * 2 ** 20);
    fs.appendFileSync(path, '"}\n{"loss": 2}\n');
    const { stdout, stderr } = await project.ok(`info -f ${sig} -m`);
    expect(stdout).toBe('{"loss":1}\n{}\n{"loss":2}');
    expect(stderr).toMatch(/epoch 2 .* over 4 MiB/);
  });

  test("that is larger than the memory fits a table, rewind and all, and a query says what it needs", async ({
    project,
    skip,
  }) => {
    takesLong({ skip });
    const [{ path }] = await storedXps(project);
    for (let loss = 0; loss < 100; loss++) fs.appendFileSync(path, `{"loss":${loss},"text":"${"x".repeat(1e6)}"}\n`);
    fs.appendFileSync(path, '{"$rewind": 98}\n{"text": "end"}\n');
    project.env.NODE_OPTIONS = "--max-old-space-size=64";
    expect((await project.ok("grid g --dry_run")).stdout).toMatch(/ 99 +\| +97 +end/);
    expect((await project.dora("query -c loss")).stderr).toMatch(/^dora: .*history.jsonl .*max-old-space-size/);
  });

  test("is read where it is clear, and the other lines are named", async ({ project }) => {
    const [{ sig, path }] = await storedXps(project);
    fs.writeFileSync(path, '{"a": nan, "b": "nan"}\r{"a": -inf}{"a": "}{"}\r\n\noops\n{"a": 0.\n{"a": 4}\n{"a": 5');
    const { stdout, stderr } = await project.ok(`info -f ${sig} -m`);
    expect(stdout.split("\n")).toEqual(['{"a":"NaN","b":"nan"}', '{"a":"-Infinity"}', '{"a":"}{"}', '{"a":4}']);
    expect(stderr).toMatch(/2 lines of its history .* line 4\b/);
    project.write(path.replace(project.folder, "").replace("history", "streams/train"), '{"b": 1}\noops\n');
    expect((await project.ok("query -c a,train.b")).stderr).toMatch(
      /2 lines of its history.*line 2 of its stream train/s,
    );
    project.grid("g", "launcher();", "export const table = { processHistory: (history) => history[0] };");
    expect((await project.ok("grid g --dry_run")).stdout).toMatch(/Row 0: 2 lines of its history/);
  });

  test("that was rewritten in place shows in a cached table, as does a line that was not read", async ({ project }) => {
    const xps = await storedXps(project, 40);
    const padding = '{"loss": 1}\n'.repeat(10_000);
    const text = (best) => `${padding}{"best": ${best}}\n${padding}`;
    for (const { path } of xps) fs.writeFileSync(path, text(111));
    fs.appendFileSync(xps[2].path, "oops\n");
    fs.utimesSync(xps[1].path, 1000, 1000);
    // A history counts as unchanged only once its time is beyond the coarsest clock of a file system.
    await sleep(2100);
    await project.ok("grid g --dry_run");
    expect(fs.readdirSync(project.path("outputs/.dora/cache")).join()).toContain("histories");
    fs.writeFileSync(xps[0].path, `${text(222)}{"loss": 1}\n`);
    fs.writeFileSync(xps[1].path, text(333));
    fs.utimesSync(xps[1].path, 1000, 1000);
    const { stdout } = await project.ok("grid g --dry_run");
    expect(stdout).toMatch(/ 222\n.* 333\n.* 111\n/);
    expect(stdout).toMatch(/Row 2: line 20002 of its history/);
  });
});
