import fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { loadProject } from "../../dist/index.js";
import { ROOT, test } from "../support/project.js";

const opened = (project) => {
  fs.cpSync(join(ROOT, "test/fixtures/format-1"), project.folder, { recursive: true });
  return project;
};

test("a folder in format 1 opens whole, and needs no new job", async ({ project }) => {
  const { xps, submitted } = await opened(project).json("grid study");
  expect(submitted).toEqual([]);
  expect(
    xps.map(({ state, reason, epochs, metrics, tags, outOfDate }) => [state, reason, epochs, metrics, tags, outOfDate]),
  ).toEqual([
    ["completed", null, 2, { loss: 0.5 }, { paper: 1 }, false],
    ["completed", null, 1, { score: 0.75 }, {}, false],
    ["failed", "exit 3", 2, { loss: 0.1 }, { paper: 1 }, false],
    ["blocked", `by ${xps[2].sig}, failed`, 0, {}, {}, false],
  ]);
  expect((await project.ok(`info -j ${xps[0].jobId} -l`)).stdout).toBe("trained");
  expect(
    (await project.ok(["query", "train.step == 1 & tag.paper == 1", "--format", "csv"])).stdout.split("\n"),
  ).toHaveLength(3);
  const { link, logger, cfg } = (await loadProject(project.folder)).getXpFromSig(xps[0].sig);
  expect([cfg.model.depth, link.history, logger.loadCheckpoint("last"), logger.loadArtifact("notes")]).toEqual([
    4,
    [{ loss: Number.NaN }, { loss: 0.5 }],
    { epoch: 2 },
    "kept",
  ]);
  expect((await project.json("gc --by_hand")).xps).toMatchObject([
    { name: "lr=0.25", state: "completed", byHand: true },
  ]);
});

test("a newer format is refused, and left as it is", async ({ project }) => {
  const path = "stored/.dora/grids/study.json";
  const newer = opened(project).read(path).replace('"version":1', '"version":2');
  const { exitCode, stderr } = await project.write(path, newer).dora("grid study");
  expect([exitCode, stderr, project.read(path)]).toEqual([1, expect.stringContaining("Upgrade dora-xp"), newer]);
});
