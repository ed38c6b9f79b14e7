import fs from "node:fs";
import { describe, expect } from "vitest";
import { test } from "../world/project.js";
import { saying } from "./support.js";

describe("dora launch", () => {
  test("its flags win over the project's resources", async ({ project }) => {
    project.define('slurm: { partition: "main", time: 5 }');
    const { stdout } = await project.ok("launch --scheduler slurm --print_script --dev -g 2 -c hi --constraint big");
    for (const option of ["partition=dev", "gres=gpu:2", "comment=hi", "constraint=big", "time=5"])
      expect(stdout).toContain(`#SBATCH --${option}\n`);
  });
});

describe("dora info", () => {
  test("finds an XP by its job, follows its log and cancels it", async ({ project }) => {
    const { sig, jobId } = await project.define().json("launch wait=true");
    const tail = project.dora(`info -j ${jobId} -t`);
    await project.until(() => tail.printed.stdout);
    const { stdout } = await project.ok(`info -j ${jobId}`);
    expect(stdout).toMatch(new RegExp(`^Signature: +${sig}$.*^State: +running$`, "ms"));
    await project.ok(`info -j ${jobId} -C`);
    expect((await tail).stdout).toContain("training with lr 0.1");
    await project.reaches(sig, "cancelled");
  });

  test("refuses an ambiguous prefix", async ({ project }) => {
    project.define().grid("g", "for (let seed = 0; seed < 17; seed++) launcher({ seed });");
    const digits = (await project.json("grid g --dry_run")).xps.map(({ sig }) => sig[0]);
    const shared = digits.find((digit, at) => digits.indexOf(digit) < at);
    expect(await project.dora(`info -f ${shared}`)).toMatchObject(saying("ambiguous", 1));
  });
});

describe("dora init", () => {
  test("overwrites nothing", async ({ project }) => {
    expect(await project.write("train.ts", "mine").dora("init")).toMatchObject(saying("train.ts", 1));
    expect(fs.readdirSync(project.folder)).toEqual(["train.ts"]);
    expect(await project.dora("init typescrip")).toMatchObject(saying('Did you mean "typescript"', 2));
  });
});

test("the manual has every flag of the core commands, whose help needs no project", async ({ project }) => {
  const manual = fs.readFileSync(new URL("../../docs/commands.md", import.meta.url), "utf8");
  for (const command of ["grid", "run", "launch", "info", "init", "doctor"]) {
    const { stdout } = await project.ok(`${command} --help`);
    expect(stdout).toContain(`Usage: dora ${command}`);
    for (const [, flag] of stdout.matchAll(/^ {2}(?:-\w, )?(--\w+)/gm))
      expect(manual).toMatch(new RegExp(`${flag}\\b`));
  }
});
