import fs from "node:fs";
import fc from "fast-check";
import { describe, expect } from "vitest";
import { registerArtifactType } from "../../src/client/artifact-registry.js";
import { FileLink } from "../../src/client/link.js";
import { FileLogger } from "../../src/client/logger.js";
import { readEntries } from "../../src/history/pushed-file.js";
import { streamPath } from "../../src/store/streams.js";
import { XpFolder } from "../../src/store/xp-folder.js";
import { test } from "../world/project.js";

/** A new run of the job in this folder. */
function start(path: string, { rank = 0, isJob = true } = {}) {
  const folder = new XpFolder("abcdef12", path);
  const beforeWriting = rank === 0 ? () => {} : undefined;
  const link = new FileLink(folder.historyPath, beforeWriting);
  const logger = new FileLogger(folder, link, beforeWriting, { isJob });
  const log = (step) => {
    link.pushMetrics({ step });
    logger.logMetrics("train", { step });
  };
  const steps = () => {
    expect(readEntries(folder.historyPath)).toEqual(logger.readMetrics("train"));
    return logger.readMetrics("train").map((entry) => entry.step);
  };
  return { link, logger, log, steps };
}

describe("rewinding", () => {
  test("any checkpoint gives back the entries of its moment, whatever was rewound since", ({ project }) => {
    const name = fc.constantFrom("last", "best");
    const action = fc.tuple(fc.constantFrom("log", "log", "save", "resume"), name);
    let folders = 0;
    const holds = (actions) => {
      const path = project.path(String(folders++));
      const saved = new Map();
      let [run, expected] = [start(path), []];
      for (const [at, [what, which]] of actions.entries()) {
        if (what === "log") {
          run.log(at);
          expected = [...expected, at];
        } else if (what === "save") {
          run.logger.saveCheckpoint(which, expected, "json");
          saved.set(which, expected);
        } else {
          run = start(path);
          expect(run.logger.loadCheckpoint(which)).toEqual(saved.get(which));
          expected = saved.get(which) ?? (saved.size === 0 ? [] : expected);
        }
        expect(run.steps()).toEqual(expected);
      }
    };
    fc.assert(fc.property(fc.array(action, { maxLength: 14, size: "max" }), holds), { numRuns: 40 });
  });

  test("only a job's resume rewinds: not a look at the best model, nor a reader", ({ project }) => {
    const first = start(project.folder);
    first.log(0);
    first.logger.saveCheckpoint("best", 0, "json");
    first.log(1);
    first.logger.saveCheckpoint("last", 1, "json");
    first.log(2);
    first.logger.loadCheckpoint("best");
    start(project.folder, { isJob: false }).logger.loadCheckpoint("best");
    start(project.folder).logger.loadCheckpoint("best", { rewind: false });
    const other = start(project.folder, { rank: 1 });
    other.logger.loadCheckpoint("last");
    expect([other.link.history.length, first.steps()]).toEqual([2, [0, 1, 2]]);

    const second = start(project.folder);
    second.logger.loadCheckpoint("last");
    second.logger.loadCheckpoint("best");
    expect(second.steps()).toEqual([0, 1]);
  });

  test("starting over keeps what this run has logged, even after a torn line", ({ project }) => {
    start(project.folder).log("old");
    fs.appendFileSync(streamPath(project.folder, "train"), '{"step": 1');
    const run = start(project.folder);
    run.log("new");
    expect(run.logger.loadCheckpoint("last")).toBeUndefined();
    expect(run.steps()).toEqual(["new"]);
  });

  test("a checkpoint that cannot be read is an error, and rewinds nothing", ({ project }) => {
    const run = start(project.folder);
    run.logger.saveCheckpoint("last", {}, "json");
    run.log(0);
    const folder = project.path(".dora/checkpoints/last");
    for (const file of fs.readdirSync(folder))
      if (file !== "checkpoint.json") fs.writeFileSync(`${folder}/${file}`, "{");
    expect(() => start(project.folder).logger.loadCheckpoint("last")).toThrow("cannot be loaded");
    fs.writeFileSync(`${folder}/checkpoint.json`, "");
    expect(() => start(project.folder).logger.loadCheckpoint("last")).toThrow("is damaged");
    expect(run.steps()).toEqual([0]);
  });
});

describe("artifacts", () => {
  test("come back as they were logged, by name and type", ({ project }) => {
    const { logger } = start(project.folder);
    const values = {
      json: { a: [Number.NaN, 2n ** 60n] },
      text: "é",
      bytes: Buffer.of(0, 255),
      npy: { data: Float64Array.of(1, 2, 3, 4, 5, 6), shape: [3, 2] },
    };
    for (const [type, value] of Object.entries(values)) logger.logArtifact("a/b", value, type);
    for (const [type, value] of Object.entries(values)) expect(logger.loadArtifact("a/b", type)).toEqual(value);
    expect(() => logger.loadArtifact("a/b")).toThrow("Name its type too");
    expect(() => logger.loadArtifact("a/c")).toThrow('Did you mean "a/b"?');
    logger.logArtifact("lists", [[1], [2]], "npy");
    expect(logger.loadArtifact("lists")).toEqual({ data: Float64Array.of(1, 2), shape: [2, 1] });
  });

  test("a save that fails leaves the previous one", ({ project }) => {
    const { logger } = start(project.folder);
    logger.logArtifact("a", [1], "npy");
    expect(() => logger.logArtifact("a", [[1], [2, 3]], "npy")).toThrow("of one length");
    expect(() => logger.logArtifact("a", { data: Int8Array.of(1), shape: [2] }, "npy")).toThrow("does not fit");
    registerArtifactType("late", { save: async () => {}, load: () => 0 });
    expect(() => logger.logArtifact("a", 1, "late")).toThrow("must not be async");
    expect(() => logger.logArtifact("a", 1, "jsn")).toThrow('Did you mean "json"?');
    expect(logger.loadArtifact("a").data).toEqual(Float64Array.of(1));
  });

  test("a bad name or another rank writes nothing", ({ project }) => {
    const uses = (logger) => [
      (name) => logger.logMetrics(name, { a: 1 }),
      (name) => logger.saveCheckpoint(name, 1, "json"),
      (name) => logger.logArtifact(name, "", "text"),
    ];
    for (const use of uses(start(project.folder).logger)) {
      for (const name of ["", "..", "../x", "/x", "a/../../x", "a\\b", "a\0"])
        expect(() => use(name)).toThrow("cannot name");
    }
    for (const use of uses(start(project.folder, { rank: 1 }).logger)) use("fine");
    expect(fs.readdirSync(project.root)).toEqual([]);
  });
});
