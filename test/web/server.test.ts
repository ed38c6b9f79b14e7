import fs from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { expect } from "vitest";
import { python, sigOf, storeXps } from "../results/support.js";
import { needs } from "../support/needs.js";
import { missingPython } from "../support/python.js";
import { serve, soon, storeSweep, test } from "./support.js";

const valuesOf = (sheet, name) => sheet.values.find((column) => column.name === name)?.values;

test("it listens on loopback, and answers only reads that have its token and a local Host", async ({ project }) => {
  storeSweep(project);
  const [{ port, token, child }, other] = await Promise.all([serve(project), serve(project)]);
  const status = (path: string, options = {}) =>
    new Promise((resolve, reject) => {
      request({ host: "127.0.0.1", port, path, ...options }, (response) => resolve(response.resume().statusCode))
        .on("error", reject)
        .end();
    });
  expect(token).toMatch(/^[0-9a-f]{32}$/);
  for (const route of ["/", "/sheet", "/curves", "/xp"]) {
    const path = `${route}?sig=${sigOf(0)}&token=`;
    expect(await status(path + token)).toBe(200);
    expect(await status(path + token, { headers: { host: "localhost:9000" } })).toBe(200);
    expect(await status(route)).toBe(403);
    expect(await status(path + other.token)).toBe(403);
    expect(await status(path + token, { headers: { host: `localhost.example.test:${port}` } })).toBe(403);
    for (const method of ["POST", "PUT", "DELETE"]) expect(await status(path + token, { method })).toBe(405);
  }
  for (const path of [
    "/../dora.config.ts?",
    "/xp?sig=../..&",
    `/image?sig=${sigOf(0)}&name=../../../../dora.config.ts&`,
  ])
    expect(await status(`${path}token=${token}`)).toBe(404);

  const busy = await project.dora(["ui", "--port", port]);
  expect([busy.exitCode, busy.stderr]).toEqual([1, expect.stringContaining(`Port ${port} is already in use`)]);
  const sockets = fs.existsSync("/proc/net/tcp") && fs.readFileSync("/proc/net/tcp", "utf8");
  child.kill("SIGTERM");
  expect((await child).stderr).toContain(`ssh -N -L ${port}:127.0.0.1:${port} `);
  const hexPort = Number(port).toString(16).toUpperCase().padStart(4, "0");
  if (sockets) expect(sockets).toContain(`0100007F:${hexPort} 00000000:0000 0A`);
});

test("links that lead out of dir are not followed, and looking changes no XP", async ({ project }) => {
  project.define().grid("g", "launcher({ lr: 1 });");
  await project.ok("grid g");
  const [{ sig, log, folder }] = (await project.json("grid g")).xps;
  project.write("private.png", '{"private": 1}\n');
  fs.mkdirSync(join(folder, ".dora/artifacts/image"), { recursive: true });
  for (const path of [
    fs.realpathSync(log),
    join(folder, ".dora/history.jsonl"),
    join(folder, ".dora/artifacts/image/a.png"),
  ]) {
    fs.rmSync(path, { force: true });
    fs.symlinkSync(project.path("private.png"), path);
  }
  const files = () =>
    fs.readdirSync(folder, { recursive: true }).map((name) => [name, fs.lstatSync(join(folder, name)).mtimeMs]);
  const before = files();
  const { json, get } = await serve(project, "g");
  const detail = await json("xp", { sig });
  expect(detail).toMatchObject({
    metrics: [],
    artifacts: [],
    log: { text: "", note: expect.stringContaining("outside") },
  });
  expect((await get("image", { sig, name: "a" })).status).toBe(404);
  await project.ok("ui --export page.html");
  expect(project.read("page.html")).not.toContain('private\\"');
  expect(files()).toEqual(before);
});

test("targets are grids and signatures, and mistakes are explained", async ({ project }) => {
  storeSweep(project);
  project.grid("g", "launcher({ lr: 1 }); launcher({ lr: 2 });");
  await project.ok("grid g --init");
  const sheet = await (await serve(project, "g", sigOf(3))).json("sheet");
  expect(valuesOf(sheet, "config.lr")).toEqual([1, 2, 0.01]);
  const mistakes = {
    "ui gg": 'Did you mean "g"',
    "ui a0000": "a000000",
    "ui --port 70000": "from 0 to 65535",
    "ui --export page.pdf": "Name a .html file",
    "ui --explorer best": 'There is no explorer "best"',
  };
  for (const [args, message] of Object.entries(mistakes)) {
    const { failed, stderr } = await project.dora(args);
    expect([failed, stderr]).toEqual([true, expect.stringContaining(message)]);
  }
});

test("an explorer chooses and reshapes the metrics, also as they arrive", async ({ project }) => {
  const store = storeSweep(project);
  project.write(
    "grids/_ui.ts",
    `export default {
      metrics: ["error", "gain", "max(error)"],
      processMetrics: ({ acc }) => ({ error: Math.round(1000 * (1 - acc)) }),
      processHistory: (history) => ({ gain: history[0].error - history.at(-1).error }),
    };
    export const broken = { processMetrics: (metrics) => metrics.no.such };
    export const misspelt = { metric: ["acc"] };`,
  );
  const { json } = await serve(project, sigOf(0));
  const shown = async () => (await json("sheet", { since: "" })).values.map(({ name, values }) => [name, ...values]);
  expect(await shown()).toEqual([
    ["error", 1],
    ["gain", 500],
    ["max(error)", 501],
  ]);
  fs.appendFileSync(store.xp(sigOf(0)).historyPath, '{"acc": 0.1}\n');
  await soon(shown).toEqual([
    ["error", 900],
    ["gain", -399],
    ["max(error)", 900],
  ]);
  expect((await json("curves", { metric: "error" })).bySig).toEqual({ [sigOf(0)]: [501, 251, 1, 900] });

  const { problems } = await (await serve(project, "--explorer", "broken")).json("sheet");
  expect(problems).toEqual([expect.stringMatching(/11 other XPs cannot be read.*_ui\.ts:6/s)]);
  expect((await project.dora("ui --explorer misspelt")).stderr).toContain('Did you mean "metrics"');
});

test("HiPlot loads the CSV", async ({ project, skip }) => {
  needs({ skip }, missingPython);
  storeXps(project.define(), [
    { config: { lr: 0.1, note: 'a, "b"\nc' }, history: [{ loss: 2 }, { loss: -1.5, uid: 7 }] },
    { config: { lr: 1e-7, note: "=1+1" }, history: [{ loss: Number.NaN }] },
  ]);
  await project.ok("ui --export xps.csv");
  const script = `import hiplot, json
experiment = hiplot.Experiment.from_csv("xps.csv").validate()
print(json.dumps([[point.uid, point.from_uid, point.values] for point in experiment.datapoints]))`;
  expect(JSON.parse(await python(project, script))).toMatchObject([
    [sigOf(0), null, { "config.lr": "0.1", "config.note": 'a, "b"\nc', loss: "-1.5", "history.uid": "7" }],
    [sigOf(1), null, { "config.lr": "1e-7", "config.note": "'=1+1", loss: "NaN" }],
  ]);
});
