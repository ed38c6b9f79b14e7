import fs from "node:fs";
import { execa } from "execa";
import fc from "fast-check";
import { expect, vi } from "vitest";
import { numericJson, parsePlain } from "../../src/config/json.js";
import { runNow } from "../../src/history/files/file-work.js";
import { PushedLog } from "../../src/history/pushed-log.js";
import { needs } from "../support/needs.js";
import { ROOT, test } from "../support/project.js";
import { missingPython, PYTHON } from "../support/python.js";

const PIECES = [
  ...['{"a":1}', '{"b": {"c": [2.5, "é}\\""]}}', '{"a":nan}', '{"a":-Inf,"s":"inf"}', '{"a":+inf}', '{"a":01,"b":NaN}'],
  ...["1", "0", "-1", "2.5", "1e999", "NaN", "true", '"1"', "12345678901234567890"].map((n) => `{"$rewind":${n}}`),
  ...["\n", "\n", "\n", "\n", "\r", "\r\n", " ", ",", "\ufeff", "\0", "\u2028", "\f", "{", "}", "[", "]", '"', "\\"],
  ...['{"a":', "{}", "{'a': 1}", `${'{"a":'.repeat(70)}1${"}".repeat(70)}`],
].map((text) => Buffer.from(text));

function skimmerOf(path) {
  const log = new PushedLog(path);
  return () => runNow(log.skim(fs.statSync(path)));
}

const READ_ALL = `
import json, logging, pathlib, sys
from dora._history_file import read_entries, read_older_entries
said = []
logging.getLogger("dora._history_file").addFilter(lambda record: said.append(record.getMessage()))
for name in sys.argv[1:]:
    said.clear()
    path = pathlib.Path(name, ".dora/history.jsonl")
    entries = read_entries(path) if path.exists() else read_older_entries(pathlib.Path(name, "history.json"))
    print(json.dumps([entries, " ".join(said)]))`;

test("TypeScript and Python read the same entries from the same bytes", async ({ project, skip }) => {
  needs({ skip }, missingPython);
  const piece = fc.constantFrom(...PIECES, Buffer.from('{"a":"\xe9\xf0\x9f"}', "latin1"));
  const soups = fc.sample(fc.array(piece, { maxLength: 30, size: "max" }), { seed: 1, numRuns: 400 });
  const long = (length) => `{"a":"${"x".repeat(length - 8)}"}`;
  const texts = [
    ...soups.map((pieces) => Buffer.concat(pieces)),
    `${long(2 ** 22)}${long(2 ** 22)}{"b":1}\n${long(2 ** 22 + 1)}{"c":1}\r{"d":1}\n${"?".repeat(2 ** 24)}`,
  ];
  const folders = texts.flatMap((text, at) => {
    const [own, older] = ["a", "b"].map((letter) => letter + String(at).padStart(7, "0"));
    project.write(`${own}/.dora/history.jsonl`, text);
    project.write(`${older}/history.json`, Buffer.concat(["[", text, "]"].map((part) => Buffer.from(part))));
    return [own, older];
  });
  const env = { PYTHONPATH: `${ROOT}/python` };
  const { stdout } = await execa(PYTHON, ["-c", READ_ALL, ...folders], { cwd: project.folder, env });
  const firstLine = (problem = "") => /line (\d+)/.exec(problem)?.[1];
  const answers = stdout.split("\n");
  for (const [at, folder] of folders.entries()) {
    const [entries, said] = parsePlain(answers[at]);
    const path = project.path(`${folder}/${folder.startsWith("a") ? ".dora/history.jsonl" : "history.json"}`);
    const { entries: allEntries, problem } = runNow(new PushedLog(path).read()).history;
    const history = allEntries();
    const theirs = [numericJson(entries), said !== "", firstLine(said)];
    expect([numericJson(history), problem !== undefined, firstLine(problem)], folder).toEqual(theirs);
  }
});

test("Python Dora's history.json is read across windows, and as far as it is whole", ({ project }) => {
  const text = JSON.stringify(
    [0, 1, 2].map((loss) => ({ loss, text: "x".repeat(5e6 * loss) })),
    null,
    2,
  );
  const path = project.write("0123abcd/history.json", text).path("0123abcd/history.json");
  const skim = skimmerOf(path);
  expect(skim()).toMatchObject({ epochs: 3, problem: undefined });
  project.write("0123abcd/history.json", text.slice(0, -10));
  expect(skim()).toMatchObject({ epochs: 2, problem: expect.stringContaining("after epoch 2") });
});

test("following a long history reads little, and still finds a change in its middle", ({ project, onTestFinished }) => {
  const padding = '{"loss": 1}\n'.repeat(50_000);
  const path = project.write("history", `${padding}{"best": 1}\n${padding}`).path("history");
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers().restoreAllMocks());
  const skim = skimmerOf(path);
  skim();
  const reads = vi.spyOn(fs, "readSync");
  fs.appendFileSync(path, '{"loss": 2}\n');
  expect(skim().last).toEqual({ loss: 2 });
  expect(reads.mock.results.reduce((sum, { value }) => sum + value, 0)).toBeLessThan(5000);
  fs.writeFileSync(path, `${padding}{"best": 2}\n${padding}{"loss": 2}\n{"loss": 3}\n`);
  skim();
  vi.setSystemTime(Date.now() + 20_000);
  expect(Object.fromEntries(skim().latest)).toEqual({ loss: 3, best: 2 });
});
