import fs from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect } from "vitest";
import { needs } from "../support/needs.js";
import { DORA, ROOT, test } from "../support/project.js";
import { missingPython, PYTHON } from "../support/python.js";
import { slurm, test as testOnSlurm } from "../support/slurm.js";

const blocksOf = (text) =>
  [...text.matchAll(/^```(\w+)\n([\s\S]*?)^```/gm)].map(([, language, body]) => ({ language, body }));
const page = fs.readFileSync(join(ROOT, "docs/tutorial.md"), "utf8");
const [atHome, onCluster] = page.split("\n## On a cluster\n").map(blocksOf);

const linesOf = (text) => text.trim().split("\n");
const squeezed = (text) => text.replace(/ +/g, " ");

/**
 * Does as a reader would. An `sh` block is typed, and a `text` block holds lines that it must have printed.
 * Any other block is a file, named by its first line.
 */
async function follow(project, blocks) {
  const bin = join(project.root, "bin");
  fs.mkdirSync(bin);
  fs.symlinkSync(DORA, join(bin, "dora"));
  Object.assign(project.env, { PATH: `${bin}:${project.env.PATH}`, DORA_PYTHON: PYTHON });
  const options = {
    cwd: project.folder,
    env: project.env,
    extendEnv: false,
    stdin: "ignore",
    reject: false,
    all: true,
  };

  let printed = "";
  for (const { language, body } of blocks) {
    if (language === "sh") {
      printed = "";
      for (const command of linesOf(body)) {
        const { exitCode, all } = await execa("sh", ["-c", command], options);
        expect(exitCode, `${command}\n${all}`).toBe(command.endsWith("# exits 1") ? 1 : 0);
        printed += `${all}\n`;
      }
    } else if (language === "text") {
      for (const line of linesOf(body)) expect(squeezed(printed)).toContain(squeezed(line));
    } else {
      project.write(/^(?:#|\/\/) (\S+)\n/.exec(body)[1], body);
    }
  }
  return printed;
}

test.concurrent("the tutorial leads from a script to a table for a paper", async ({ project, skip }) => {
  needs({ skip }, missingPython);
  await follow(project, atHome);

  // A row for each of the two winners: its rate, its two seeds, and their mean and deviation.
  expect(project.read("table.tex")).toContain("\\begin{tabular}");
  expect(squeezed(project.read("table.tex")).match(/^ ?[\d.]+ & 2 & [\d.e-]+ & [\d.e-]+ \\\\$/gm)).toHaveLength(2);
});

testOnSlurm.concurrent("the tutorial's files run on a cluster, with the same signatures", async ({ project, skip }) => {
  needs({ skip }, missingPython);
  // The reader names no scheduler.
  delete project.env.DORA_SCHEDULER;
  const copied = atHome.filter(({ language }) => language === "python");
  const printed = await follow(project.write("warm.txt", "2.5\n"), [...copied, ...onCluster]);

  const [, sig, job] = /init=warm.txt +completed +(\w+) +(\S+)/.exec(printed);
  expect(page).toContain(sig);
  const shown = await slurm.run("scontrol", "show", "job", job);
  expect(shown).toContain(project.folder);
  expect(shown).toContain("TimeLimit=00:10:00");
});
