import fs from "node:fs";
import fc from "fast-check";
import { expect } from "vitest";
import { runNow } from "../../src/history/files/file-work.js";
import { PushedLog } from "../../src/history/pushed-log.js";
import { summaryOf } from "../../src/history/summary.js";
import { test } from "../world/project.js";

const shown = ({ epochs, last, latest, reach, problem }) => ({ epochs, last, latest: [...latest], reach, problem });

test("a followed history sums up as the whole one does, however it grows", ({ project }) => {
  const number = fc.double({ noNaN: true, noDefaultInfinity: true });
  const line = fc.oneof(
    { weight: 30, arbitrary: number.map((loss) => JSON.stringify({ train: { loss }, note: "é 1" })) },
    { weight: 8, arbitrary: number.map((loss) => `{"valid.loss": ${loss}, "train": {"loss": 2}}\r`) },
    fc.constantFrom(
      '{"train":{"loss":NaN},"note":"é 1"}',
      '{"train":{"loss":01},"note":"é 1"}',
      '{"train":{"lo',
      "",
      "[1]",
      '{"a":nan}{"a":2}\r{"a":3} oops',
      '{"once":12345678901234567890}',
    ),
    fc.nat(200).map((keep) => (keep < 20 ? `{"$rewind": ${keep}}` : `{"k${keep}": 1}`)),
  );
  const path = project.write("history").path("history");
  const property = fc.property(
    fc.array(line, { minLength: 40, maxLength: 200 }),
    fc.array(fc.nat(3000)),
    (lines, steps) => {
      const [skimming, following] = [new PushedLog(path), new PushedLog(path)];
      let rest = Buffer.from(`${lines.join("\n")}\n`);
      fs.writeFileSync(path, "");
      for (const step of [...steps, rest.length]) {
        fs.appendFileSync(path, rest.subarray(0, step));
        rest = rest.subarray(step);
        const summaryIn = (log) => shown(summaryOf(runNow(log.read()).history, {}));
        const whole = summaryIn(new PushedLog(path));
        expect(shown(runNow(skimming.skim(fs.statSync(path))))).toEqual(whole);
        expect(summaryIn(following)).toEqual(whole);
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 200 });
});
