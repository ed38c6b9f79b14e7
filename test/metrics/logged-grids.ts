import fs from "node:fs";
import { event, eventsAt } from "./support.js";

/** A grid with one XP for each set of files, and no job. */
export async function withFiles(project, ...folders) {
  project
    .define()
    .grid("g", `for (let seed = 0; seed < ${folders.length}; seed++) launcher.tag({ x: -seed })({ seed });`);
  const { xps } = await project.json("grid g --init");
  for (const [row, files] of folders.entries())
    for (const [name, content] of Object.entries(files)) fs.writeFileSync(`${xps[row].folder}/${name}`, content);
  return xps;
}

export const every = (rate, last) => Array.from({ length: last / rate }, (_, at) => rate * (at + 1));

export const events = (rate, last, shift = 0) => ({
  [eventsAt(1)]: Buffer.concat(every(rate, last).map((step) => event(step, { loss: shift + step }))),
});
