// Installs missing dependencies, and builds if the source has changed, so that each README command works in a fresh clone.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";

// `npm install --global GIT_URL` prepares its temporary clone with the global mode still on. It then installs no build
// tools, and puts a link to the clone where the package is about to be unpacked. Both are made up for here. The link
// also displaces the dependencies, which is why the package bundles them.
const HERE = ["--global=false", "--prefix", process.cwd()];
const npm = (...args) => execFileSync("npm", [...HERE, ...args], { stdio: ["ignore", 2, 2] });

function removeLinkToTemporaryClone() {
  const link = `${process.env.npm_config_global_prefix}/lib/node_modules/dora-xp`;
  const isLinked = fs.lstatSync(link, { throwIfNoEntry: false })?.isSymbolicLink() && fs.existsSync(link);
  if (!isLinked || fs.realpathSync(link) !== process.cwd()) return;
  fs.unlinkSync(link);
  fs.mkdirSync(link);
}

const SOURCE_FOLDERS = ["bin", "python/dora", "python/dora_xp", "scripts", "src"];
const SOURCE_FILES = ["package.json", "node_modules/.package-lock.json", "tsconfig.json", "tsconfig.build.json"];
const BUILT_FROM = "dist/built-from";

function digestOfSource() {
  const inFolder = (folder) => fs.readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`);
  const hash = createHash("sha1").update(process.version);
  for (const path of [...SOURCE_FILES, ...SOURCE_FOLDERS.flatMap(inFolder)].sort()) {
    const isSource = !path.includes("__pycache__") && fs.statSync(path, { throwIfNoEntry: false })?.isFile();
    if (isSource) hash.update(path).update(fs.readFileSync(path));
  }
  return hash.digest("hex");
}

if (!fs.existsSync("node_modules/esbuild")) npm("ci", "--include=dev", "--no-audit", "--no-fund", "--ignore-scripts");
const digest = digestOfSource();
if (!fs.existsSync(BUILT_FROM) || fs.readFileSync(BUILT_FROM, "utf8") !== digest) {
  npm("run", "--silent", "build");
  fs.writeFileSync(BUILT_FROM, digest);
}
if (/_cacache\/tmp\/git-clone/.test(process.cwd())) removeLinkToTemporaryClone();
