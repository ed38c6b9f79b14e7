// Installs the dependencies if they are missing, then builds, so that each README command works in a fresh clone.
import { execFileSync } from "node:child_process";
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

if (!fs.existsSync("node_modules/esbuild")) npm("ci", "--include=dev", "--no-audit", "--no-fund", "--ignore-scripts");
npm("run", "--silent", "build");
if (/_cacache\/tmp\/git-clone/.test(process.cwd())) removeLinkToTemporaryClone();
