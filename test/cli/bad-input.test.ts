import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { test } from "../world/project.js";
import { refuses } from "./support.js";

describe("a faulty grid", () => {
  test("is refused in another encoding than UTF-8, and read with a byte-order mark and CRLF", async ({ project }) => {
    const text = 'export const explorer = (launcher) =>\r\n  launcher({ "+drink": "thé" });\r\n';
    project.define().write("grids/g.ts", `\ufeff${text}`);
    expect((await project.json("grid g --dry_run")).xps[0].name).toBe('drink="thé"');
    await refuses(project.write("grids/g.ts", Buffer.from(text, "latin1")), "grid g", /g.ts: Line 2 .*UTF-8/);
    await refuses(project.write("grids/g.ts", Buffer.from(`\ufeff${text}`, "utf16le")), "grid g", /UTF-8/);
  });
});

test("unknown names and oversized sweeps get one message", async ({ project }) => {
  await refuses(project, "grid", /dora init/);
  project.define().grid("mygrid", "launcher();");
  for (const [args, message] of [
    ["grid mygird", /Did you mean "mygrid"/],
    ["grid ../train", /cannot name a grid/],
    ["grid -C", /Name the grid/],
    ["info -f abcdef", /No XP has the signature abcdef/],
    ["info -j 7", /job 7/],
    ["run epoch=1", /Did you mean "epochs"/],
    ["run seed=range(1000000000000)", /limit/],
    ["launch seed=range(1000) epochs=range(1000)", /limit/],
  ])
    await refuses(project, args, message);
  await refuses(project.write("a\\b/dora.config.ts"), "-P a\\b run", /backslash/);
  await refuses(project.define("exlude: []"), "run", /dora.config.ts: .*Did you mean "exclude"/);
  expect(fs.existsSync(project.path("outputs/xps"))).toBe(false);
});

describe("a damaged folder", () => {
  async function withHistory(project, text) {
    project.define().grid("g", "launcher({ seed: 1 }); launcher({ seed: 2 });");
    const [{ sig }, other] = (await project.json("grid g --init")).xps;
    project.write(`outputs/xps/${other.sig}/.dora/history.jsonl`, '{"loss": 0.75}\n');
    project.write(`outputs/xps/${sig}/.dora/history.jsonl`, text);
    return sig;
  }

  test("a bad state file affects its own row only, until a pass rebuilds it", async ({ project }) => {
    project.write(`outputs/xps/${await withHistory(project, "")}/.dora/xp.json`, "{");
    const { stdout, stderr } = await project.ok("grid g --dry_run");
    expect(stdout).toMatch(/seed=1 +unknown \(damaged state file\).*\n.*seed=2 +new/);
    expect(stderr).toContain("xp.json");
    expect((await project.ok("grid g --no_monitoring")).stderr).toMatch(/xp.json was damaged, and is rebuilt/);
  });

  test("a history may have NaN, a rewind and a torn last line, which swallows nothing", async ({ project }) => {
    const sig = await withHistory(project, '\ufeff{"loss": NaN}\r\n{"loss": 9}\n{"$rewind": 1}\n{"loss": 0.');
    expect(await project.json(`info -f ${sig}`)).toMatchObject({ epochs: 1, metrics: { loss: "NaN" } });
    await project.ok(`run -f ${sig}`);
    expect((await project.ok(`info -f ${sig} -m`)).stdout).toBe('{"loss":"NaN"}\n{"loss":0.05}');
  });

  test("a history with no JSON at all is pointed out", async ({ project }) => {
    const sig = await withHistory(project, "{'loss': 0.5}\n");
    expect((await project.ok("grid g --dry_run")).stdout).toContain("Row 0: no line of its history is a JSON object");
    expect((await project.ok(`info -f ${sig}`)).stderr).toContain("no line of its history");
  });

  test.for([
    ["long", () => `{"loss":NaN,"all":[${"1.5,".repeat(10_000_000)}1]}`, /Row 0: epoch 1 .* over 4 MiB/],
    ["deep", () => `${'{"a":'.repeat(100_000)}1${"}".repeat(100_000)}`, /Row 0: epoch 1 .* levels deep/],
    ["wide", () => `{${Array.from({ length: 50_000 }, (_, at) => `"m${at}":1`)},"loss":1}`, /Only 500 of 50001/],
    ["wordy", () => `{"text":"${"x".repeat(2_000_000)}"}`, /x…/],
  ])("a %s line of history holds up no table", async ([, line, message], { project }) => {
    const sig = await withHistory(project, `${line()}\n{"loss": 0.5}\n`);
    const { stdout } = await project.ok("grid g --dry_run");
    expect(stdout.length).toBeLessThan(20_000);
    expect(stdout).toMatch(message);
    expect(await project.json(`info -f ${sig}`)).toMatchObject({ epochs: 2, metrics: { loss: 0.5 } });
  });

  test("pushMetrics refuses a line that would not be read", async ({ project }) => {
    project.write("train.ts", 'export default (xp) => xp.link.pushMetrics({ text: "x".repeat(5e6) });').define();
    expect(await project.dora("run")).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("over 4 MiB") });
  });
});

test("escape sequences in arguments are never printed raw", async ({ project }) => {
  const text = "\u001b]0;title\u0007\u001b[2J\u009b2J";
  project.define('config: { text: "" }, main: undefined, command: ["true"]');
  const argument = `text='${text}'`;
  for (const args of [
    ["info", argument],
    ["info", `${text}=1`],
    ["info", "-f", text],
    ["grid", text],
    ["info", `--${text}`],
    ["info", "--json", argument],
  ]) {
    const { stdout, stderr } = await project.dora(args);
    expect(stdout + stderr, args[1]).not.toMatch(/[^\P{Cc}\n]/u);
    expect(stdout + stderr).toContain("title");
  }
  const pasted = /^Arguments: (.*)$/m.exec((await project.ok(["info", argument])).stdout)[1];
  expect((await execa("bash", ["-c", `printf %s ${pasted}`])).stdout).toBe(argument);
});
