import { once } from "node:events";
import fs from "node:fs";
import { chromium, type Page } from "playwright-core";
import { expect } from "vitest";
import { sigOf, storeXps } from "../results/support.js";
import { needs } from "../support/needs.js";
import { test as base } from "../support/project.js";

const CHROMIUM = process.env.DORA_TEST_CHROMIUM ?? "/usr/bin/chromium";

/** A test with a `page` too. It fails if the page throws, breaks its own policy or opens a dialog. */
export const test = base.extend<{ page: Page }>({
  page: async ({ skip }, use) => {
    needs({ skip }, !fs.existsSync(CHROMIUM) && `Chromium at ${CHROMIUM}`);
    // Test files share their modules, so a browser that one of them closed at its end would be closed for the next.
    const browser = await chromium.launch({ executablePath: CHROMIUM });
    const page = await browser.newPage({ viewport: { width: 1400, height: 1150 } });
    const mishaps: string[] = [];
    page.on("pageerror", (error) => mishaps.push(String(error.stack)));
    page.on("console", (line) => /Content.Security.Policy/.test(line.text()) && mishaps.push(line.text()));
    page.on("dialog", (dialog) => mishaps.push(dialog.message()));
    await use(page);
    await browser.close();
    expect(mishaps).toEqual([]);
  },
});

export const soon = <T>(probe: () => T | Promise<T>) => expect.poll(probe, { timeout: 30_000 });

/** Starts `dora ui`, and waits for its address. */
export async function serve(project, ...args: string[]) {
  const child = project.dora(["ui", ...args]);
  const ended = child.then(({ stderr }) => `dora ui ended: ${stderr}`);
  const address = String(await Promise.race([once(child.stdout, "data"), ended])).trim();
  if (!address.startsWith("http")) throw new Error(address);
  const { port, searchParams, origin } = new URL(address);
  const token = searchParams.get("token") ?? "";
  const get = (route: string, query = {}) => fetch(`${origin}/${route}?${new URLSearchParams({ token, ...query })}`);
  return {
    child,
    address,
    port,
    token,
    get,
    json: async (route: string, query = {}) => (await get(route, query)).json(),
  };
}

/** Twelve XPs. The last loss is lr + seed / 1000 with sgd, and twice that with adam. Each step before it is 1 more. */
export function storeSweep(project) {
  const xps = ["sgd", "adam"].flatMap((optim) =>
    [0.001, 0.01, 0.1].flatMap((lr) =>
      [0, 1].map((seed) => {
        const last = (lr + seed / 1000) * (optim === "sgd" ? 1 : 2);
        const history = [2, 1, 0].map((more) => ({ valid: { loss: last + more }, acc: 1 - last - more / 4 }));
        return { config: { optim, lr, seed, epochs: 3 }, history };
      }),
    ),
  );
  return storeXps(project.define(), xps);
}

/** Makes those XPs the trials of a search in the grid g. Only lr matters to their `acc`, and the last one failed. */
export async function storeSearch(store) {
  const trials = Array.from({ length: 12 }, (_, at) => {
    const level = Math.floor(at / 2) % 3;
    const point = JSON.stringify({ lr: [0.001, 0.01, 0.1][level], seed: at % 2 });
    const end = at === 11 ? { ending: "bad" } : { ending: "scored", score: -[0.5, 0.9, 0.1][level] };
    return { sig: sigOf(at), argv: [], point, ...end };
  });
  const space = JSON.stringify({ seed: { int: [0, 1] }, lr: { log: [0.001, 0.1] } });
  const definition = { name: "search", space, goal: { metric: "acc", sign: -1 }, trials: 12 };
  await store.writeGrid("g", { sigs: trials.map(({ sig }) => sig), dropped: [] });
  await store.searches("g").write({ definition, origin: {}, trials, finds: [] });
}

/** The cells of one column of the table, from the top. */
export function column(page: Page, title: string): Promise<string[]> {
  return page.evaluate((title) => {
    const at = [...document.querySelectorAll(".xps th")].findIndex((cell) => cell.textContent === title);
    return [...document.querySelectorAll(`.xps td:nth-child(${at + 1})`)].map((cell) => cell.textContent ?? "");
  }, title);
}

export const axisOf = (page: Page, title: string) => page.getByRole("group", { name: title, exact: true });

/** Drags along an axis between two places, from 0 at its bottom to 1 at its top. */
export async function drag(page: Page, title: string, from: number, to: number) {
  const { x, y, width, height } = await axisOf(page, title).locator(".track").boundingBox();
  await page.mouse.move(x + width / 2, y + height * (1 - from));
  await page.mouse.down();
  await page.mouse.move(x + width / 2, y + height * (1 - to), { steps: 3 });
  await page.mouse.up();
}

export async function filter(page: Page, text: string) {
  await page.getByRole("searchbox").fill(text);
  await page.keyboard.press("Enter");
}

/** How many pixels of a canvas have a colour. The axes and the grid are grey. */
export function ink(page: Page, selector: string): Promise<number> {
  return page.locator(selector).evaluate((canvas: HTMLCanvasElement) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4) {
      const channels = [data[at], data[at + 1], data[at + 2]];
      if (data[at + 3] > 20 && Math.max(...channels) - Math.min(...channels) > 60) count++;
    }
    return count;
  });
}

export const [PARALLEL, CURVES] = [".axes canvas[role=img]", ".overview .uplot canvas"];
