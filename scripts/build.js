// Bundles the source and its libraries into dist/, since loading many small files is most of a command's start-up.
import fs from "node:fs";
import vm from "node:vm";
import { build } from "esbuild";

fs.rmSync("dist", { recursive: true, force: true });
const FOR_NODE = { bundle: true, platform: "node", target: "node20", logLevel: "warning" };

await build({
  ...FOR_NODE,
  entryPoints: {
    index: "src/index.ts",
    runner: "src/runner/runner-main.ts",
    "main-host": "src/client/main-host.ts",
    "call-host": "src/library/executor/call-host.ts",
    "python-tool": "src/cli/python-tool.ts",
    spread: "src/schedulers/batch/spread-main.ts",
    "local-queue": "src/schedulers/local/queue-main.ts",
  },
  outdir: "dist",
  splitting: true,
  format: "esm",
  // Bundled CommonJS libraries call require for Node's own modules.
  banner: {
    js: 'import { createRequire as __require0 } from "node:module"; const require = __require0(import.meta.url);',
  },
});

// The command is one function in one script, so that bin/dora.js can load it with V8's code cache.
const { metafile } = await build({
  ...FOR_NODE,
  entryPoints: ["src/cli/main.ts"],
  outfile: "dist/cli.js",
  format: "cjs",
  minifyWhitespace: true,
  lineLimit: 200,
  legalComments: "none",
  metafile: true,
  supported: { "dynamic-import": false },
  define: { "import.meta.url": "scriptUrl" },
  banner: { js: '(function (require, scriptUrl) { "use strict";' },
  footer: { js: "})" },
});
const script = new vm.Script(fs.readFileSync("dist/cli.js", "utf8"));
fs.writeFileSync("dist/cli.cache", script.createCachedData());

/** The licences of the packages that went into a bundle. */
function noticesOf({ inputs }) {
  const packages = new Set(
    Object.keys(inputs).flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []),
  );
  return [...packages].sort().map((folder) => {
    const { name, license } = JSON.parse(fs.readFileSync(`${folder}/package.json`, "utf8"));
    const file = fs.readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
    return `== ${name} (${license}) ==\n\n${file ? fs.readFileSync(`${folder}/${file}`, "utf8") : ""}`;
  });
}

// The page of `dora ui`, with its libraries, since clusters have no internet.
const page = await build({
  entryPoints: ["src/web/page/main.tsx"],
  outdir: "dist/page",
  bundle: true,
  minify: true,
  target: ["chrome114", "firefox125", "safari17.5"],
  alias: { "csv-stringify/sync": "csv-stringify/browser/esm/sync" },
  metafile: true,
  logLevel: "warning",
});
const pageNotices = noticesOf(page.metafile);
// An exported page travels alone, so it carries its own notices.
fs.appendFileSync("dist/page/main.js", `/*\n${pageNotices.join("\n").replace(/\*\/|[<\r]/g, "")}*/\n`);

fs.writeFileSync("dist/THIRD_PARTY_LICENSES.txt", [...new Set([...noticesOf(metafile), ...pageNotices])].join("\n"));
