// Bundles the source and its libraries into dist/, since loading many small files is most of a command's start-up.
import fs from "node:fs";
import { createRequire } from "node:module";
import vm from "node:vm";
import { build } from "esbuild";
import { jitiInScript, programsAsFunctions, sharedBuiltins } from "./bundle-plugins.js";
import { writeReleaseList } from "./release-list.js";
import { warmCodeCache } from "./warm-cache.js";

fs.rmSync("dist", { recursive: true, force: true });
const FOR_NODE = { bundle: true, platform: "node", target: "node20", logLevel: "warning" };

// These two are small, and stand alone.
await build({
  ...FOR_NODE,
  entryPoints: {
    spread: "src/schedulers/batch/spread-main.ts",
    "local-queue": "src/schedulers/local/queue-main.ts",
  },
  outdir: "dist",
  format: "esm",
  // Bundled CommonJS libraries call require for Node's own modules.
  banner: {
    js: 'import { createRequire as __require0 } from "node:module"; const require = __require0(import.meta.url);',
  },
});

/** The files that a process starts with, by their name in dist/. */
const PROGRAMS = {
  runner: "src/cli/runner-main.ts",
  "main-host": "src/client/main-host.ts",
  "python-tool": "src/cli/python-tool.ts",
  "remote-agent": "src/cli/remote-agent.ts",
};

// All the rest is one function in one script. It loads with V8's code cache, and runs only the modules that are asked
// for. A user's code shares its classes with the process that loads it, and a copy of the release has few files.
const { metafile } = await build({
  ...FOR_NODE,
  stdin: {
    resolveDir: ".",
    contents: `
      parts.command = () => require("./src/cli/main.ts");
      parts.index = () => require("./src/index.ts");
      parts.callHost = () => require("./src/library/executor/call-host.ts");
      ${Object.entries(PROGRAMS)
        .map(([name, path]) => `parts["${name}"] = () => require("./${path}").run();`)
        .join("\n")}`,
  },
  plugins: [programsAsFunctions(Object.values(PROGRAMS)), sharedBuiltins, jitiInScript],
  outfile: "dist/bundle.js",
  format: "cjs",
  minifyWhitespace: true,
  lineLimit: 200,
  legalComments: "none",
  metafile: true,
  supported: { "dynamic-import": false },
  define: { "import.meta.url": "scriptUrl" },
  banner: { js: '(function (require, importNatively, scriptUrl, parts) { "use strict";' },
  footer: { js: "})" },
});
const source = fs.readFileSync("dist/bundle.js", "utf8");
// One such character doubles the memory that the source takes. esbuild escapes them everywhere but in patterns.
const wide = source.split("\n").find((line) => Buffer.byteLength(line) > line.length);
if (wide) throw new Error(`Write what is not ASCII here as \\u escapes: ${wide}`);
// Stack traces show the name in the cache. With this prefix, its frames count as internal and not as the user's.
const script = new vm.Script(source, { filename: "node:dora-xp" });
fs.writeFileSync("dist/bundle.cache", script.createCachedData());

const exported = Object.keys(createRequire(import.meta.url)("../bin/parts.js").index());
const AROUND_BUNDLE = {
  index: `export const { ${exported.join(", ")} } = { ...parts.index(), ...parts.ofJob()?.index() };`,
  "call-host": "export default parts.callHost().default;",
  runner: "await parts.runner();",
  "main-host": 'parts.serveJob();\nawait parts["main-host"]();',
  "python-tool": 'await parts["python-tool"]();',
  "remote-agent": 'await parts["remote-agent"]();',
};
for (const [name, body] of Object.entries(AROUND_BUNDLE))
  fs.writeFileSync(`dist/${name}.js`, `import parts from "../bin/parts.js";\n${body}\n`);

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

await writeReleaseList(FOR_NODE);
warmCodeCache();
