// Writes dist/release.json: the files that a job needs, and a name for this build. See src/snapshot/release.ts.
import { createHash } from "node:crypto";
import fs from "node:fs";
import { build } from "esbuild";

/** A project file may import it without installing it. A copy gets it as one file. */
const COMMANDER = "dist/packages/commander.cjs";
/** The compiler is too large for the bundle. */
const OF_JITI = ["package.json", "LICENSE", "dist/babel.cjs"];

export async function writeReleaseList(options) {
  const stdin = { contents: 'module.exports = require("commander");', resolveDir: "." };
  await build({ ...options, stdin, format: "cjs", outfile: COMMANDER });
  const python = ["python/dora", "python/dora_xp"]
    .flatMap((folder) => fs.readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`))
    .filter((path) => path.endsWith(".py"));
  const built = fs.readdirSync("dist", { withFileTypes: true }).filter((entry) => entry.isFile());
  const inPlace = [
    ...["package.json", "bin/dora.js", "bin/parts.js", "bin/package.json"],
    ...built.map(({ name }) => `dist/${name}`),
    ...python,
    ...OF_JITI.map((name) => `node_modules/jiti/${name}`),
  ];
  const files = Object.fromEntries([
    ...inPlace.sort().map((path) => [path, path]),
    ["node_modules/commander.js", COMMANDER],
  ]);
  const hash = createHash("sha1");
  // V8's cache differs between two builds of the same code.
  for (const path of Object.values(files))
    if (!path.endsWith(".cache")) hash.update(path).update(fs.readFileSync(path));
  const name = `${JSON.parse(fs.readFileSync("package.json", "utf8")).version}-${hash.digest("hex").slice(0, 12)}`;
  fs.writeFileSync("dist/release.json", JSON.stringify({ name, files }));
}
