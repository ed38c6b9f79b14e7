import { expect } from "vitest";
import { test } from "../support/project.js";
import { test as slurmTest } from "../support/slurm.js";

const CONFIG = `job: \${oc.env:SLURM_JOB_ID,none}
node: \${oc.env:SLURM_NODELIST}
maybe: \${oc.env:FROM_SETUP,null}
loud: \${upper:a}-\${job}
lost: \${oc.env:ONLY_HERE,gone}
token: \${oc.env:JOB_TOKEN,none}
signed: plain
out: \${hydra:runtime.output_dir}/\${hydra:job.name}
`;
const SETUP = "export SLURM_JOB_ID=7 SLURM_NODELIST=n1 FROM_SETUP=yes JOB_TOKEN=hunter; unset ONLY_HERE";

function define(project, settings = "") {
  project.env.ONLY_HERE = "kept";
  const usual = `config: "conf.yaml", command: ["sh", "train.sh", xpPath("words")], resolvers: { upper: (text) => text.toUpperCase() }`;
  return project
    .write("dora.config.ts", `import { xpPath } from "dora-xp";\nexport default { ${usual}, ${settings} };`)
    .write("conf.yaml", CONFIG)
    .write("train.sh", `file=$1; shift; echo "$@" >"$file"`)
    .grid("g", `launcher.slurm({ setup: ["${SETUP}"] })("signed=\${job}");`);
}

async function ran(project) {
  const [{ sig, folder }] = (await project.json("grid g")).xps;
  const { config, drift } = await project.reaches(sig, "completed");
  return { config, drift, folder, words: project.read(`${folder}/words`).trim() };
}

test("a command gets the job's own variables outside the delta, and the stored config says so", async ({ project }) => {
  const { config, drift, folder, words } = await ran(define(project));
  expect(words).toBe(
    `--job=7 --node=n1 --maybe=yes --loud=A-7 --lost=kept --token=hunter --signed=none --out=${folder}/train`,
  );
  expect(config).toMatchObject({ job: "7", loud: "A-7", token: "<secret>", signed: "none", out: "dora-xp:self/train" });
  expect(drift).toEqual([]);
  const { exitCode, stderr } = await project.dora("run");
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining("SLURM_NODELIST is not set")]);
});

test("so do the words of an args function", async ({ project }) => {
  expect((await ran(define(project, "args: (cfg) => ['id', `run-${cfg.job}`]"))).words).toBe("id run-7");
});

test("a value that is ??? is refused only where the program gets plain values", async ({ project }) => {
  define(project).write("conf.yaml", "resume_from: ???\n");
  expect((await project.dora("info")).stderr).toContain('"resume_from" is ???');
  define(project, `args: "overrides"`).write("conf.yaml", "resume_from: ???\n");
  expect((await project.json("info")).config).toEqual({ resume_from: "???" });
});

slurmTest("on Slurm, every rank gets the job's id and the secret", async ({ project }) => {
  project.env.MY_TOKEN = "hunter";
  define(project)
    .write("conf.yaml", "job: ${oc.env:SLURM_JOB_ID,none}\ntoken: ${oc.env:MY_TOKEN}\n")
    .write("train.sh", `file=$1; shift; echo "$@" >"$file$RANK"`)
    .grid("g", "launcher.slurm({ gpus: 2 })();");
  const [{ sig, folder }] = (await project.json("grid g")).xps;
  const { jobId, config } = await project.reaches(sig, "completed");
  expect(config).toEqual({ job: jobId, token: "<secret>" });
  for (const rank of [0, 1]) expect(project.read(`${folder}/words${rank}`)).toBe(`--job=${jobId} --token=hunter\n`);
});
