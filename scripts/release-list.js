// Writes dist/release.json: the files that a job needs, and a name for this build. See src/snapshot/release.ts.
import { createHash } from "node:crypto";
import fs from "node:fs";
import { build } from "esbuild";

/** Packages that are loaded by name at run time. A copy gets each as one file. */
const LOADED_BY_NAME = ["commander", "cli-table3"];
const OF_JITI = ["package.json", "LICENSE", "lib/jiti.cjs", "dist/jiti.cjs", "dist/babel.cjs"];

export async function writeReleaseList(options) {
  for (const name of LOADED_BY_NAME) {
    const stdin = { contents: `module.exports = require("${name}");`, resolveDir: "." };
    await build({ ...options, stdin, format: "cjs", outfile: `dist/packages/${name}.cjs` });
  }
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
    ...LOADED_BY_NAME.map((name) => [`node_modules/${name}.js`, `dist/packages/${name}.cjs`]),
  ]);
  const hash = createHash("sha1");
  // V8's cache differs between two builds of the same code.
  for (const path of Object.values(files))
    if (!path.endsWith(".cache")) hash.update(path).update(fs.readFileSync(path));
  const name = `${JSON.parse(fs.readFileSync("package.json", "utf8")).version}-${hash.digest("hex").slice(0, 12)}`;
  fs.writeFileSync("dist/release.json", JSON.stringify({ name, files }));
}
