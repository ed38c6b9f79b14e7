import fs from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect } from "vitest";
import { test as pythonTest, writePackage } from "../python/support.js";
import { test } from "../support/project.js";

// Too short and plain to be recognised by its text, so only following the interpolation finds it.
const SECRET = "hunter";
const LONG = "hf_0a1b2c3d4e5f";
const CONFIG = `lr: 0.1
token: \${oc.env:MY_TOKEN}
url: https://me:\${token}@host
hooks: [{ name: kept, key: "\${token}" }]
tokens: \${oc.env:MAX_TOKENS}
other: plain
`;

function define(project) {
  Object.assign(project.env, { MY_TOKEN: SECRET, MAX_TOKENS: "many", HF_TOKEN: LONG });
  return project
    .write("dora.config.ts", `export default { config: "conf.yaml", command: ["sh", "train.sh"] };`)
    .write("conf.yaml", CONFIG)
    .write("train.sh", `echo "$@" >got; cat "$DORA_CONFIG" >>got; exit 3`);
}

/** The files that others can read and that hold a secret. */
function leaks(folder) {
  return fs.readdirSync(folder).flatMap((name) => {
    const path = join(folder, name);
    const stat = fs.statSync(path);
    if (name === "releases" || !(stat.mode & 0o044)) return [];
    if (stat.isDirectory()) return leaks(path);
    return new RegExp(`${SECRET}|${LONG}`).test(fs.readFileSync(path, "utf8")) ? [path] : [];
  });
}

async function everythingShown(project, sig) {
  const commands = [
    `info -f ${sig}`,
    `info -f ${sig} --json`,
    "query --columns *,info.command,info.name --format json",
  ];
  const results = await Promise.all([...commands, "ui --export page.html"].map((words) => project.ok(words)));
  return [...results.flatMap(({ stdout, stderr }) => [stdout, stderr]), project.read("page.html")].join("\n");
}

test("only the program gets a secret, and a changed one is no drift", async ({ project }) => {
  define(project).grid("g", `launcher(); launcher("other=x-\${token}"); launcher({ other: process.env.HF_TOKEN });`);
  const { xps } = await project.json("grid g");
  for (const { sig } of xps) await project.reaches(sig, "failed");
  const signatures = [];
  for (const other of [`x-${SECRET}`, LONG])
    signatures.push((await project.json(`info other=${other}`, { env: { MY_TOKEN: "x", HF_TOKEN: "" } })).sig);
  expect(xps.slice(1).map(({ sig }) => sig)).toEqual(signatures);
  fs.rmSync(project.path("outputs/.dora/known"), { recursive: true, force: true });

  await project.dora(`run -f ${xps[2].sig}`);
  expect(project.read("got")).toContain(`--url=https://me:${SECRET}@host`);
  expect(project.read("got")).toContain(`"other":"${LONG}"`);

  const shown = [JSON.stringify(xps), await everythingShown(project, xps[1].sig)];
  shown.push(
    (await project.ok(`diff ${xps[1].sig} ${xps[2].sig}`)).stdout,
    (await project.ok("grid g --dry_run")).stdout,
  );
  shown.push((await project.ok("run --help")).stdout);
  shown.push((await project.dora("info other=${${token}}")).stderr);
  expect(shown.join("\n")).not.toMatch(new RegExp(`${SECRET}|${LONG}`));
  expect(leaks(project.path("outputs"))).toEqual([]);

  const changed = await project.json(`info -f ${xps[0].sig}`, { env: { MY_TOKEN: "new" } });
  expect(changed).toMatchObject({
    drift: [],
    config: { url: "<secret>", hooks: [{ name: "kept", key: "<secret>" }], tokens: "many" },
  });
  fs.rmSync(project.path("got"));
  const [, command] = /^Command: +(.*)/m.exec((await project.ok("info")).stdout);
  await execa("sh", ["-c", command], { reject: false });
  expect(project.read("got")).toContain(`--token=${SECRET}`);
});

test("a secret that an earlier release stored in clear is not shown", async ({ project }) => {
  await define(project).dora("run other=x-${token}");
  const [sig] = fs.readdirSync(project.path("outputs/xps"));
  const state = (name) => `outputs/xps/${sig}/.dora/${name}.json`;
  const { config, program } = JSON.parse(project.read(state("attempts/1.secrets")));
  const rewrite = (name, changes) =>
    project.write(state(name), JSON.stringify({ ...JSON.parse(project.read(state(name))), ...changes }));
  rewrite("xp", { config, delta: `["other"]="x-${SECRET}"`, secretKeys: undefined });
  rewrite("attempts/1.spec", { config, program, hasSecrets: undefined });
  expect((await project.json(`info -f ${sig}`)).drift).toEqual([]);
  expect(await everythingShown(project, sig)).not.toContain(SECRET);
  delete project.env.MY_TOKEN;
  expect(await everythingShown(project, sig)).not.toContain(SECRET);
});

pythonTest("the real Hydra keeps secrets too", async ({ project }) => {
  Object.assign(project.env, { MY_TOKEN: SECRET, MAX_TOKENS: "many", HF_TOKEN: LONG });
  writePackage(
    project,
    `from dora import hydra_main
from omegaconf import OmegaConf
OmegaConf.register_new_resolver("upper", str.upper)
@hydra_main(config_name="conf", config_path=".", version_base="1.3")
def main(cfg):
    open("got", "w").write(cfg.loud + cfg.other)`,
  ).write("proj/conf.yaml", `${CONFIG}loud: \${upper:\${url}}\n`);
  await project.ok(`run other=${LONG}`);
  expect(project.read("got")).toBe(`HTTPS://ME:HUNTER@HOST${LONG}`);
  const [sig] = fs.readdirSync(project.path("outputs/xps"));
  expect(await everythingShown(project, sig)).not.toMatch(new RegExp(`${SECRET}|${LONG}`, "i"));
  expect([...leaks(project.path("outputs")), ...leaks(project.env.XDG_CACHE_HOME)]).toEqual([]);
});

pythonTest("so does a script that takes them as defaults, or from a .env file", async ({ project }) => {
  project.env.MY_TOKEN = SECRET;
  project.write("dora.config.ts", `export default { script: "train.py" };`).write(
    "train.py",
    `import argparse, os
os.environ["HF_TOKEN"] = loaded = "${LONG}"
parser = argparse.ArgumentParser()
parser.add_argument("--token", default=os.environ["MY_TOKEN"])
parser.add_argument("--hub", default=loaded)
args = parser.parse_args()
open("got", "w").write(args.token + args.hub)`,
  );
  await project.ok("run");
  expect(project.read("got")).toBe(SECRET + LONG);
  expect((await project.json("info")).config).toEqual({ token: "<secret>", hub: "<secret>" });
  expect(leaks(project.path("outputs"))).toEqual([]);
});
