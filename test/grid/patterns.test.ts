import { expect } from "vitest";
import { test } from "../world/project.js";

test("a number is a row if there is one, and else the start of a signature", async ({ project }) => {
  project.define().grid("g", "for (let seed = 0; seed < 100; seed++) launcher({ seed });");
  const { xps } = await project.json("grid g --dry_run");
  const { sig } = xps.find((xp, row) => /^[1-9]\d{5}/.test(xp.sig) && row !== Number(xp.sig.slice(0, 2)));
  const [prefix, row] = [sig.slice(0, 6), Number(sig.slice(0, 2))];
  const select = async (words) => {
    const { stdout, stderr } = await project.ok(`grid g ${words} --dry_run --json`);
    return { sigs: JSON.parse(stdout).xps.map((xp) => xp.sig), stderr };
  };
  expect((await select(prefix)).sigs).toEqual([sig]);
  expect((await select(`!${prefix}`)).sigs).toEqual(xps.map((xp) => xp.sig).filter((other) => other !== sig));
  const both = await select(`${row} --clear`);
  expect(both.sigs).toEqual([xps[row].sig]);
  expect(both.stderr).toMatch(new RegExp(`row ${row}, which is ${xps[row].sig} \\(seed=${row}\\).*${sig}`));
  expect((await select(`!${row}`)).stderr).toContain(`row ${row}, which is`);
  for (const words of ["!9999999", `-f ${prefix}`])
    expect(await project.dora(`grid g ${words}`)).toMatchObject({
      exitCode: 2,
      stderr: expect.stringMatching(/no row/),
    });
});
