import { expect } from "vitest";
import { sigOf, storeXps } from "../results/support.js";
import { axisOf, CURVES, column, drag, filter, ink, PARALLEL, serve, soon, storeSweep, test } from "./support.js";

async function openSweep(project, page, hash = "") {
  storeSweep(project);
  await page.goto((await serve(project)).address + hash);
  await page.locator(CURVES).waitFor();
}

test("a brush selects in the table and both plots, and the address keeps the view", async ({ project, page }) => {
  await openSweep(project, page);
  expect(await page.locator(".axis h3").allTextContents()).toEqual(["optim", "lr", "seed", "acc", "valid.loss"]);
  const before = [await ink(page, PARALLEL), await ink(page, CURVES)];

  // Only on a log scale is 0.01 half way up.
  await drag(page, "lr", 0.4, 0.6);
  await soon(() => column(page, "lr")).toEqual(["0.01", "0.01", "0.01", "0.01"]);
  await drag(page, "optim", 0.6, 0.9);
  await soon(() => column(page, "optim")).toEqual(["adam", "adam"]);
  await page.getByText("2 curves").waitFor();
  for (const [at, canvas] of [PARALLEL, CURVES].entries()) {
    expect(await ink(page, canvas)).toBeGreaterThan(100);
    expect(await ink(page, canvas)).toBeLessThan(before[at] / 2);
  }

  // Dragging a brush's middle moves it.
  await drag(page, "lr", 0.5, 0.95);
  await page.getByRole("button", { name: "valid.loss", exact: true }).dblclick();
  await page.getByLabel("Colour").selectOption("config.optim");
  await page.getByLabel("Metric", { exact: true }).selectOption("acc");
  await page.getByLabel("Move seed left").click();
  const picture = () => page.locator(PARALLEL).evaluate((canvas) => canvas.toDataURL());
  const drawn = await picture();
  await page.reload();
  await page.getByRole("img", { name: "Curves of acc" }).waitFor();
  expect(await column(page, "valid.loss")).toEqual(["0.2020", "0.2000"]);
  expect(await page.locator(".legend").textContent()).toBe("adamsgd");
  await soon(picture).toBe(drawn);

  await page.getByLabel("Clear the selection on optim").click();
  await drag(page, "lr", 0.2, 0.2);
  await soon(() => page.locator("output").textContent()).toBe("12 of 12 XPs");
});

test("the filter and new columns speak the language of dora query", async ({ project, page }) => {
  await openSweep(project, page);
  const text = "max(valid.loss) > 2.015 & config.seed == 0";
  const expected = (await project.json(["query", text])).map((row) => row.sig).sort();
  expect(expected).toHaveLength(3);
  await filter(page, text);
  await soon(() => column(page, "XP")).toEqual(expected);

  await page.getByRole("button", { name: "Columns", exact: true }).click();
  await page.getByLabel("New column").fill("first(valid.loss) * 10");
  await page.keyboard.press("Enter");
  await page.keyboard.press("Escape");
  await soon(() => column(page, "first(valid.loss) * 10")).toEqual(["21", "20.20", "22"]);

  await filter(page, "config.sed == 0");
  await soon(() => page.getByRole("alert").textContent()).toContain('Did you mean "config.seed"?');
  await filter(page, "config.lr > 5");
  await page.getByText("No XP passes the filter").waitFor();
  await page.getByRole("button", { name: "Show all XPs" }).click();
  await soon(() => column(page, "XP")).toHaveLength(12);
});

test("curves have a mean with a band over seeds, a log scale and a zoom", async ({ project, page }) => {
  const curves = [
    [100, 10, 1],
    [140, 14, 1],
    [120, 12],
  ];
  storeXps(
    project.define(),
    curves.map((losses, seed) => ({ config: { seed }, tags: { seed }, history: losses.map((loss) => ({ loss })) })),
  );
  await page.goto(`${(await serve(project)).address}#range.config.seed=0..0`);
  await page.locator(CURVES).waitFor();
  const oneLine = await ink(page, CURVES);
  await page.getByLabel("Clear the selection").click();
  await page.getByLabel("Mean over").selectOption("config.seed");
  await page.getByText("1 mean ± 1 standard deviation").waitFor();
  await soon(() => ink(page, CURVES)).toBeGreaterThan(3 * oneLine);

  await page.getByLabel("Log scale for the curves").click();
  await page.locator(".xps tbody tr").first().hover();
  const corners = (await page.locator(".chart .halo").getAttribute("points"))
    .split(" ")
    .map((pair) => pair.split(",").map(Number));
  // The means are 120, 12 and 1.
  expect((corners[2][1] - corners[1][1]) / (corners[1][1] - corners[0][1])).toBeCloseTo(Math.log10(12), 2);
  const area = await page.locator(".u-over").boundingBox();
  const readAt = async ([x, y]) => {
    await page.mouse.move(area.x + x - 1, area.y + y);
    return page.getByRole("tooltip").textContent();
  };
  await soon(() => readAt(corners[1])).toContain("12 ± 2 over 3 XPs at step 1");
  await soon(() => readAt(corners[2])).toContain("1 ± 0 over 2 of 3 XPs at step 2");
  expect(await page.locator("tr.pointed").count()).toBe(3);

  await page.mouse.down();
  await page.mouse.move(area.x + area.width * 0.6, area.y + 20, { steps: 3 });
  await page.mouse.up();
  await soon(() => page.url()).toContain("steps=1..2");
});

test("NaN, missing values and zeros have a place on an axis, where they can be selected", async ({ project, page }) => {
  const runs = [
    [0, 1],
    [1e-5, Number.NaN],
    [1e-4, 2],
    [1e-2, undefined],
  ];
  storeXps(
    project.define(),
    runs.map(([decay, loss]) => ({ config: { decay }, history: [{ loss }] })),
  );
  await page.goto((await serve(project)).address);
  await soon(() => axisOf(page, "decay").locator(".tick").allTextContents()).toEqual(["0", "1e-5", "1e-4", "0.01"]);
  expect((await axisOf(page, "loss").locator(".tick").allTextContents()).slice(0, 3)).toEqual(["none", "NaN", "1"]);
  // One epoch makes no line, and is drawn all the same.
  await soon(() => ink(page, CURVES)).toBeGreaterThan(20);
  await drag(page, "decay", 0.01, 0.09);
  await soon(() => column(page, "decay")).toEqual(["0"]);
  await page.getByLabel("Clear the selection").click();
  await drag(page, "loss", 0.12, 0.3);
  await soon(() => column(page, "loss")).toEqual(["1", "NaN"]);
});

test("it works by keyboard, and in the dark", async ({ project, page }) => {
  await page.emulateMedia({ colorScheme: "dark" });
  await openSweep(project, page);
  const brightness = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
  const focused = () => page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent);
  const tabTo = async (name) => {
    for (let presses = 0; presses < 60 && (await focused()) !== name; presses++) await page.keyboard.press("Tab");
    expect(await focused()).toBe(name);
  };
  expect(await brightness()).toBeLessThan(50);
  await tabTo("Light theme");
  await page.keyboard.press("Enter");
  await soon(brightness).toBeGreaterThan(200);

  await page.keyboard.press("/");
  await page.keyboard.type("config.seed == 1\n");
  await soon(() => column(page, "XP")).toHaveLength(6);
  await tabTo("Upper end of lr");
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Tab");
  await page.keyboard.press("ArrowUp");
  await soon(() => column(page, "XP")).toEqual([sigOf(3), sigOf(9)]);

  await tabTo(sigOf(3));
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { name: sigOf(9) }).waitFor();
  await page.keyboard.press("Escape");
  await soon(focused).toBe(sigOf(9));
  await page.goBack();
  await page.getByRole("heading", { name: sigOf(9) }).waitFor();
});

test("a long table scrolls to its end, and a few selected curves get all their points", async ({ project, page }) => {
  const history = Array.from({ length: 500 }, (_, step) => ({ loss: 500 - step }));
  storeXps(
    project.define(),
    Array.from({ length: 250 }, (_, seed) => ({ config: { seed }, history })),
  );
  await page.goto((await serve(project)).address);
  await page.getByText("250 curves by step (1 in 2 drawn)").waitFor();
  expect((await column(page, "seed")).length).toBeLessThan(50);
  await page.locator(".scroller").evaluate((box) => box.scrollTo(0, box.scrollHeight));
  await soon(async () => (await column(page, "seed")).at(-1)).toBe("249");
  await filter(page, "config.seed < 3");
  await page.getByText("3 curves by step", { exact: true }).waitFor();
  expect(await column(page, "seed")).toEqual(["0", "1", "2"]);
});

test("every state has a label, a count and a colour of its own", async ({ project, page }) => {
  const states = ["new", "pending", "running", "completed", "failed", "cancelled", "blocked", "unknown"];
  storeXps(
    project.define(),
    states.map((_, seed) => ({ config: { seed } })),
  );
  const { address, json } = await serve(project);
  const sheet = await json("sheet");
  const xps = sheet.xps.map((xp, at) => ({ ...xp, state: states[at] }));
  await page.route(/\/sheet\?/, (route) => route.fulfill({ json: { ...sheet, xps } }));
  await page.goto(`${address}#color=info.state`);
  await soon(() => column(page, "state")).toEqual(states);
  const colors = await page.locator(".xps .dot").evaluateAll((dots) => dots.map((dot) => dot.style.background));
  expect(new Set(colors.filter(Boolean)).size).toBe(states.length);
  await page.getByRole("button", { name: "1 blocked" }).click();
  await soon(() => column(page, "seed")).toEqual(["6"]);
});
