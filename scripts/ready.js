// Installs the dependencies if they are missing, then builds, so that each README command works in a fresh clone.
import { execFileSync } from "node:child_process";
import fs from "node:fs";

const npm = (...args) => execFileSync("npm", args, { stdio: ["ignore", 2, 2] });

if (!fs.existsSync("node_modules/esbuild")) npm("ci", "--include=dev", "--no-audit", "--no-fund", "--ignore-scripts");
npm("run", "--silent", "build");
