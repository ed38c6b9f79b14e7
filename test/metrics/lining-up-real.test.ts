import { describe, expect } from "vitest";
import { test } from "../support/project.js";
import { serve } from "../web/support.js";
import { events, withFiles } from "./logged-grids.js";

describe.concurrent("lining up", () => {
  test("the browser gets the logged steps", async ({ project }) => {
    const xps = await withFiles(project, events(250, 500), events(500, 1000));
    expect(await (await serve(project, "g")).json("curves", { metric: "loss" })).toMatchObject({
      steps: [250, 500, 1000],
      bySig: { [xps[0].sig]: [250, 500], [xps[1].sig]: [null, 500, 1000] },
    });
  });
});
