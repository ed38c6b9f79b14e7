import fs from "node:fs";
import { pathToFileURL } from "node:url";
import { expect } from "vitest";
import { sigOf, storeXps } from "../results/support.js";
import { study, withTasks } from "../support/pipeline.js";
import { CURVES, column, drag, filter, ink, serve, soon, storeSearch, storeSweep, test } from "./support.js";

const MARKUP = `</script><img src=x onerror=alert(1)><!--<b>"'&amp;`;

const WAITING_MAIN = `
import fs from "node:fs";
export default async function main(xp) {
  xp.link.pushMetrics({ loss: 8 });
  console.log("first epoch");
  while (!fs.existsSync("go")) await new Promise((resolve) => setTimeout(resolve, 50));
  xp.link.pushMetrics({ loss: 3, late: 1 });
  console.log("second epoch");
  if (xp.cfg.fail) process.exit(xp.cfg.fail);
}`;

test("it follows jobs with no reload, and says when its server is gone", async ({ project, page }) => {
  project.write("train.ts", WAITING_MAIN).define().grid("g", "launcher({ lr: 1 }); launcher({ lr: 2, fail: 3 });");
  const { address, child } = await serve(project);
  let loads = 0;
  page.on("load", () => loads++);
  await page.goto(address);
  await page.getByText("No XPs yet").waitFor();

  const { xps } = await project.json("grid g");
  await soon(() => column(page, "loss")).toEqual(["8", "8"]);
  await soon(() => column(page, "state")).toEqual(["running", "running"]);
  const dots = await ink(page, CURVES);
  await page.getByRole("link", { name: xps[1].sig }).click();
  await soon(() => page.locator(".log pre").textContent()).toContain("first epoch");

  project.write("go");
  await soon(() => page.locator(".log pre").textContent()).toContain("second epoch");
  await soon(() => page.locator(".attempts tbody").textContent()).toMatch(/^1failed exit 3/);
  expect(await page.locator(".delta").allTextContents()).toEqual(["lr2changed", "fail3changed"]);
  await page.getByRole("link", { name: "All XPs" }).click();
  await soon(() => column(page, "late")).toEqual(["1", "1"]);
  await soon(() => ink(page, CURVES)).toBeGreaterThan(dots + 200);
  await page.getByRole("button", { name: "1 failed" }).click();
  await soon(() => column(page, "state")).toEqual(["failed exit 3"]);
  await soon(() => page.locator(".status .count").allTextContents()).toEqual(["1 completed", "1 failed"]);
  expect(await page.locator(".status .notice").textContent()).toMatch(/exit 3.*dora grid g.*--retry/s);
  expect(loads).toBe(1);

  child.kill("SIGINT");
  expect((await child).exitCode).toBe(0);
  await soon(() => page.getByRole("alert").textContent()).toContain("dora ui does not answer");
  expect(await column(page, "loss")).toEqual(["3"]);
});

test("markup in values, names and logs stays text, served or exported, and images are shown", async ({
  project,
  page,
}) => {
  const main = `export default function main(xp) {
    console.log("\\x1b[31m" + xp.cfg.note);
    xp.link.pushMetrics({ [xp.cfg.note]: 1 });
    xp.logger.logArtifact("<i>plot", { width: 3, height: 2, data: new Uint8Array(6) }, "image");
  }`;
  project
    .write("train.ts", main)
    .define(`config: { note: "plain" }`)
    .grid("g", `launcher({ note: ${JSON.stringify(MARKUP)} }); launcher({});`);
  await project.ok("grid g");
  await project.ok("ui g --export page.html");
  for (const address of [(await serve(project, "g")).address, pathToFileURL(project.path("page.html")).href]) {
    await page.goto(address);
    await soon(() => column(page, "note")).toEqual([MARKUP, "plain"]);
    expect(await column(page, MARKUP)).toEqual(["1", ""]);
    expect(await page.locator(".tick").allTextContents()).toContain(MARKUP);
    await page.locator(".xps a").first().click();
    await soon(() => page.locator(".log pre").textContent()).toMatch(
      new RegExp(`^${MARKUP.replace(/[()]/g, "\\$&")}$`, "m"),
    );
    await soon(() => page.getByRole("img", { name: "<i>plot" }).evaluate((image) => image.naturalWidth)).toBe(3);
    expect(await page.locator("#app :is(b, i, script, img[onerror])").count()).toBe(0);
  }
});

test("tasks and tags are columns, and an XP's page leads to its parents", async ({ project, page }) => {
  storeXps(project.define(), [
    { config: { lr: 1 }, tags: { model: "small" } },
    { config: { lr: 1 }, tags: { model: "small", split: "test" }, task: "evaluate", parents: [sigOf(0)] },
  ]);
  await page.goto((await serve(project)).address);
  await soon(() => column(page, "tag.model")).toEqual(["small", "small"]);
  expect(await column(page, "tag.split")).toEqual(["", "test"]);
  expect(await column(page, "info.task")).toEqual(["", "evaluate"]);
  await page.getByText("No metrics yet").waitFor();
  await page.getByRole("link", { name: sigOf(1) }).click();
  await page
    .locator(".xp")
    .getByRole("link", { name: sigOf(0) })
    .click();
  await page.getByRole("heading", { name: sigOf(0) }).waitFor();
  await page.goto(page.url().replace(sigOf(0), "ffff"));
  await page.getByText("There is no XP ffff on this page.").waitFor();
});

test("an exported file brushes, filters and downloads with no server and no project", async ({ project, page }) => {
  await storeSearch(storeSweep(project));
  await project.ok("ui --dir outputs --export page.html");
  fs.rmSync(project.path("outputs"), { recursive: true });
  const requests = [];
  page.on("request", (request) => requests.push(request.url()));
  const address = pathToFileURL(project.path("page.html")).href;
  await page.goto(address);
  await soon(() => page.locator(".progress circle").count()).toBe(11);
  expect(await page.locator(".progress a:has(.record) title").allTextContents()).toEqual([
    `Trial 1, ${sigOf(0)}: 0.5`,
    `Trial 2, ${sigOf(1)}: 0.5`,
    ...[2, 3, 8, 9].map((at) => `Trial ${at + 1}, ${sigOf(at)}: 0.9`),
  ]);
  expect(await page.locator(".progress a:has(.bad) title").textContent()).toBe(`Trial 12, ${sigOf(11)}: no score`);
  expect(await page.locator(".importance p").first().textContent()).toMatch(/^lr\d\d+%$/);
  await filter(page, "mean(valid.loss) > 1.05");
  await page.getByText("4 curves").waitFor();
  await drag(page, "optim", 0.1, 0.4);
  await page.reload();
  await soon(() => column(page, "XP")).toEqual([sigOf(4), sigOf(5)]);
  await soon(() => ink(page, CURVES)).toBeGreaterThan(100);
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download CSV").click()]);
  const lines = project
    .read(await download.path())
    .trim()
    .split("\n");
  expect(lines.map((line) => line.split(",")[0])).toEqual(["uid", sigOf(4), sigOf(5)]);
  expect(requests.filter((url) => !url.startsWith(address))).toEqual([]);
});

test("a large export keeps the extremes of its curves, and refuses what it cannot work out", async ({
  project,
  page,
}) => {
  const historyWith = (dip) =>
    Array.from({ length: 26_000 }, (_, step) => ({
      loss: step === 777 ? dip : 5,
      ...Object.fromEntries([..."abcdefghi"].map((name) => [name, 1])),
    }));
  storeXps(
    project.define(),
    [1, 2].map((dip) => ({ config: { dip }, history: historyWith(dip) })),
  );
  expect((await project.ok("ui --export page.html")).stderr).toContain("The curves are thinned");
  await page.goto(pathToFileURL(project.path("page.html")).href);
  await filter(page, "min(loss) == 2 & argmin(loss) == 777");
  await soon(() => column(page, "dip")).toEqual(["2"]);
  for (const [at, text] of ["mean(loss) > 4", "min(loss - a) > 0"].entries()) {
    await filter(page, `config.dip == ${at + 1}`);
    await soon(() => column(page, "dip")).toEqual([`${at + 1}`]);
    await filter(page, text);
    await soon(() => page.getByRole("alert").textContent()).toContain("The curves in this file are thinned");
  }
});

test("steps read as they do in the grid's table, with no reload", async ({ project, page }) => {
  await withTasks(project)
    .grid("g", study({ first: "{ fail: 1 }" }))
    .dora("grid g");
  const { xps } = await project.json("grid g");
  await page.goto((await serve(project, "g")).address);
  const branch = ["completed", "failed exit 1", `blocked by ${xps[1].sig}, failed`, "completed"];
  await soon(() => column(page, "state")).toEqual([...branch, "completed"]);
  await project.ok("grid g 3 -D");
  await soon(() => column(page, "state")).toEqual([...branch, "completed out of date"]);
});
