import fs from "node:fs";
import { describe, expect } from "vitest";
import { Referee } from "../../src/runner/early-stop.js";
import { Store } from "../../src/store/store.js";
import { test } from "../world/project.js";
import { CONTEST, FROM_A_GRID, LOSER, RIVALS, race, readerOf } from "./contests.js";
import { bowl, startsOf } from "./support.js";

describe("stopEarly", () => {
  test("spares an XP that another grid wants in full", async ({ project }) => {
    await bowl(project).grid("g", `${RIVALS} rivals({ x: 0.3 });`).ok("grid g");
    await project.write("hold").grid("g", `${RIVALS} rivals({ x: 0.3 }); rivals${LOSER}`).json("grid g");
    await project.grid("full", `launcher.bind({ steps: 8 })${LOSER}`).json("grid full");
    fs.rmSync(project.path("hold"));
    expect((await project.ok("grid g")).stdout).toContain("2 completed");
    expect(startsOf(project)).toHaveLength(2);
  });
});

test("NaN at a rung loses, even alone", async ({ project }) => {
  expect(
    await race(project, {}, [
      [Number.NaN, 1, 1, 1],
      [2, 2, Number.NaN, 1],
      [1, 1, 1, 1],
    ]),
  ).toEqual([1, 3, 4]);
});

test("an epoch is judged only once it has its own value", async ({ project }) => {
  await race(project, { minEpochs: 2 }, [[9, 2, 2], []]);
  const store = new Store(project.path("outputs"));
  const history = [];
  const job = { xp: store.xp("00000001"), files: FROM_A_GRID, spec: {} };
  const referee = new Referee(store, job, { ...CONTEST, minEpochs: 2 }, readerOf(history));
  await referee.look();
  history.push({ loss: 9 }, { trainLoss: 1 });
  expect(await referee.look()).toBeUndefined();
  history[1].loss = 3;
  expect(await referee.look()).toEqual({ unit: "epoch", at: 2 });
});
