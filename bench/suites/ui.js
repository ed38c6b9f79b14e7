import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { join } from "node:path";
import { DORA, ENV, median, run, scratchProject } from "../measure.js";

const EPOCHS = 1000;
const CHROMIUM = process.env.DORA_TEST_CHROMIUM ?? "/usr/bin/chromium";

/** With noise, since smooth curves would be cheaper both to send and to draw. */
function writeHistory(folder, seed) {
  const entry = (epoch) => {
    const loss = (0.1 + (seed % 37) / 40 + 2 / (1 + epoch / (20 + (seed % 91)))) * (0.95 + Math.random() / 10);
    return { train: { loss, acc: 1 - loss / 4 }, valid: { loss: loss * 1.1, acc: 1 - loss / 3.5 } };
  };
  const lines = Array.from({ length: EPOCHS }, (_, epoch) => `${JSON.stringify(entry(epoch))}\n`);
  fs.writeFileSync(`${folder}/.dora/history.jsonl`, lines.join(""));
}

function largeProject() {
  const cwd = scratchProject({
    "dora.config.ts": `export default { config: { lr: 0.1, seed: 0, optim: "sgd", model: { depth: 2 } }, command: ["true"] };`,
    "grids/large.ts": `export function explorer(launcher) {
      for (let depth = 1; depth <= 10; depth++) for (let power = 1; power <= 10; power++) for (const optim of ["sgd", "adam"]) {
        for (let seed = 0; seed < 5; seed++) launcher({ "model.depth": depth, lr: 2 ** -power, optim, seed });
      }
    }`,
  });
  run([...DORA, "grid", "large", "--init"], { cwd });
  const rows = JSON.parse(run([...DORA, "query", "--json", "-c", "info.folder"], { cwd }).stdout);
  for (const [at, row] of rows.entries()) writeHistory(row["info.folder"], at);
  return cwd;
}

/** How many modules of src/web a command runs, by V8's own coverage. The page and its libraries are a separate file. */
function webModulesRun(args, cwd) {
  const folder = scratchProject({});
  run([...DORA, ...args], { cwd, env: { NODE_V8_COVERAGE: folder } });
  const scripts = fs
    .readdirSync(folder)
    .flatMap((name) => JSON.parse(fs.readFileSync(join(folder, name), "utf8")).result);
  const functions = scripts.flatMap((script) => script.functions);
  return functions.filter(({ functionName, ranges }) => functionName.startsWith("src/web/") && ranges[0].count > 0)
    .length;
}

/** From navigation, with an empty cache, until the frame that has every curve. */
async function firstView(browser, address) {
  const page = await browser.newPage({ viewport: { width: 1600, height: 900 } });
  await page.goto(address, { waitUntil: "commit" });
  await page.waitForSelector(".uplot canvas");
  const measured = await page.evaluate(async () => {
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    const transfers = ["navigation", "resource"].flatMap((type) => performance.getEntriesByType(type));
    return { ms: performance.now(), bytes: transfers.reduce((sum, { transferSize }) => sum + transferSize, 0) };
  });
  await page.getByText("1000 curves").waitFor();
  return { page, ...measured };
}

/** For each move of a drag down a whole axis: from the event until the frame with both plots and the table is drawn. */
async function brushTimes(page) {
  await page.evaluate(() => {
    const time =
      (resolve) =>
      ({ timeStamp }) =>
        requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - timeStamp)));
    globalThis.timeNextMove = () => {
      globalThis.redrawn = new Promise((resolve) => addEventListener("pointermove", time(resolve), { once: true }));
    };
  });
  const { x, y, width, height } = await page.locator(".track").last().boundingBox();
  await page.mouse.move(x + width / 2, y);
  await page.mouse.down();
  const times = [];
  for (let move = 1; move <= 20; move++) {
    await page.evaluate(() => timeNextMove());
    await page.mouse.move(x + width / 2, y + (height * move) / 20);
    times.push(await page.evaluate(() => redrawn));
  }
  await page.mouse.up();
  return times;
}

export default async function* ui() {
  const cwd = largeProject();
  const others = [["--help"], ["grid", "large", "--dry_run"], ["query", "--limit", "1"]];
  const loaded = others.reduce((sum, args) => sum + webModulesRun(args, cwd), 0);
  const detail = `${webModulesRun(["ui", "large", "--export", "xps.csv"], cwd)} for dora ui`;
  yield { name: "Modules of the browser's server that --help, grid and query run", value: loaded, atMost: 0, detail };
  if (!fs.existsSync(CHROMIUM)) return yield { skipped: `Chromium at ${CHROMIUM}` };

  const { chromium } = await import("playwright-core");
  const browser = await chromium.launch({ executablePath: CHROMIUM });
  const began = performance.now();
  const server = spawn(DORA[0], [DORA[1], "ui", "large"], { cwd, env: ENV, stdio: ["ignore", "pipe", "ignore"] });
  try {
    const address = String(await once(server.stdout, "data")).trim();
    yield {
      name: "Reading 1,000 XPs of 1,000 epochs before the address, seconds",
      value: (performance.now() - began) / 1000,
    };
    const views = [];
    for (let at = 0; at < 3; at++) {
      await views.at(-1)?.page.close();
      views.push(await firstView(browser, address));
    }
    const [{ bytes, ms }, , { page }] = views;
    yield { name: "The first view, kB transferred", value: bytes / 1000, atMost: 2000 };
    yield {
      name: "The first view, ms until usable",
      value: median(views.map((view) => view.ms)),
      atMost: 2000,
      detail: `${ms.toFixed(0)} ms in a new browser`,
    };
    for (const over of ["nothing", "seed"]) {
      await page.getByLabel("Mean over").selectOption({ label: over });
      const times = await brushTimes(page);
      yield {
        name: `A brush's redraw, with a mean over ${over}, ms`,
        value: median(times),
        atMost: 100,
        detail: `slowest ${Math.max(...times).toFixed(0)} ms`,
      };
      await page.getByLabel("Clear the selection").click();
    }
  } finally {
    server.kill();
    await browser.close();
  }
}
