import { expect } from "vitest";

const PRODUCT = ["0.5 0", "0.5 1", "0.01 0", "0.01 1"];

/** Runs one half of the product, then launches all of it, which submits only the other half. */
export async function expectSweeps(project, flag = "") {
  const words = (lrs) => `${flag && "-- "}${flag}lr=${lrs} ${flag}seed=range(2)`;
  await project.ok(`run ${words("0.5")}`);
  const { xps, submitted } = await project.json(`launch ${words("0.5,0.01,1e-2")}`);
  expect(submitted).toEqual(xps.slice(2).map(({ sig }) => sig));
  const done = [];
  for (const { sig } of xps) done.push(await project.reaches(sig, "completed"));
  expect(done.map(({ config }) => `${config.lr} ${config.seed}`)).toEqual(PRODUCT);
}

const GROUPS = {
  "config.yaml": "defaults: [{db: a}, _self_]\nlr: 0.1\nseed: 0\n",
  "db/a.yaml": "port: 1",
  "db/b.yaml": "port: 2",
};

export async function expectGroupSweep(project, folder) {
  for (const [name, text] of Object.entries(GROUPS)) project.write(`${folder}/${name}`, text);
  const { xps } = await project.json("launch --dry_run db=glob(*)");
  expect(xps.map(({ argv }) => argv)).toEqual([["db=a"], ["db=b"]]);
}
