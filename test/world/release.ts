// Bundles a checkout's source as one function. Each process of a world calls it, and so gets modules of its own.
import fs from "node:fs";
import { pathToFileURL } from "node:url";
import vm from "node:vm";
import { build } from "esbuild";
import { jitiInScript, programsAsFunctions, sharedBuiltins } from "../../scripts/bundle-plugins.js";
import { ROOT } from "../support/project.js";

/** What the bundle and a user's files get from their process, in the place of Node's own. */
export const GLOBALS = [
  ...["globalThis", "process", "Date", "Math", "crypto", "performance"],
  ...["setTimeout", "setInterval", "setImmediate", "clearTimeout", "clearInterval"],
];

const ENTRY = `
  parts.command = () => require("./src/cli/main.ts");
  parts.index = () => require("./src/index.ts");
  parts.callHost = () => require("./src/library/executor/call-host.ts");
  parts.runner = () => require("./src/cli/runner-main.ts").run();
  parts["main-host"] = () => require("./src/client/main-host.ts").run();
  parts.forSchedulers = () => ({
    ...require("./src/schedulers/environment.ts"),
    ...require("./src/schedulers/scheduler.ts"),
  });`;

/** Adds the scheduler "memory" to the list, so that the product needs no hook for tests. */
const withMemoryScheduler = {
  name: "memory-scheduler",
  setup({ onLoad }) {
    onLoad({ filter: /schedulers\/registry\.ts$/ }, ({ path }) => ({
      loader: "ts",
      contents: `${fs.readFileSync(path, "utf8")}\nBACKENDS.memory = parts.memory;`,
    }));
  },
};

async function bundle(checkout: string) {
  const { outputFiles } = await build({
    bundle: true,
    platform: "node",
    format: "cjs",
    write: false,
    logLevel: "warning",
    stdin: { resolveDir: checkout, contents: ENTRY },
    plugins: [
      programsAsFunctions(["runner-main.ts", "main-host.ts"]),
      sharedBuiltins,
      jitiInScript,
      withMemoryScheduler,
    ],
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "scriptUrl", console: "globalThis.console" },
    banner: { js: `(function (require, importNatively, scriptUrl, parts, ${GLOBALS}) { "use strict";` },
    footer: { js: "})" },
  });
  const { name } = JSON.parse(fs.readFileSync(`${checkout}/dist/release.json`, "utf8"));
  return {
    name,
    checkout,
    url: pathToFileURL(`${checkout}/dist/bundle.js`).href,
    instantiate: vm.runInThisContext(outputFiles[0].text, { filename: "node:dora-xp" }),
  };
}

export type Release = Awaited<ReturnType<typeof bundle>>;

const releases = new Map<string, Promise<Release>>();

/** The checkout must be built. DORA_WORLD_SOURCE names another than this one, to see which tests it fails. */
export function releaseOf(checkout = process.env.DORA_WORLD_SOURCE ?? ROOT): Promise<Release> {
  if (!releases.has(checkout)) releases.set(checkout, bundle(fs.realpathSync(checkout)));
  return releases.get(checkout);
}
