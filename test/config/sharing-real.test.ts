import fs from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { peerDora, peerIdentities, test as pythonTest, SIMPLE, writePackage } from "../python/support.js";
import { needs } from "../support/needs.js";
import { test } from "../support/project.js";
import { yamlProject } from "./support.js";

describe.concurrent("export and import", () => {
  pythonTest("work both ways with Python Dora, through a mail client", async ({ project }) => {
    const parser = 'parser.add_argument("--note")\n@argparse_main';
    writePackage(project, SIMPLE.replace("@argparse_main", parser));
    const argvs = [["--seed=1"], ["--lr=2", `--note=é 雪 'a' "b" ${"0123456789abcdefghijklmnopqrstuvwxyz"}`], []];
    const sigs = (await peerIdentities(project, argvs)).map(({ sig }) => sig);
    for (const argv of argvs) await project.json(["info", "--", ...argv]);
    const ours = (await project.ok(["export", ...sigs.map((sig) => sig.slice(0, 5))])).stdout;
    const forget = () => fs.rmSync(project.path("outputs"), { recursive: true });

    forget();
    await peerDora(project, "import", { input: `${ours}\n` });
    const theirs = (await peerDora(project, `export ${sigs.join(" ")}`)).stdout;
    forget();
    const mailed = theirs.replace(/\s/g, "").replace(/.{1,31}/g, ">   $&\r\n");
    expect((await project.ok("import", { input: mailed })).stdout.match(/^\w{8}/gm)).toEqual(sigs);
    expect(await project.json(`info -f ${sigs[1]}`)).toMatchObject({ argv: argvs[1], state: "new" });
  });
});

describe.concurrent("the shared repository", () => {
  test("serves several Unix users, whatever their umask", async ({ project, skip }) => {
    needs({ skip }, process.getuid() !== 0 && "root, to act as other users");
    const shared = join(project.root, "team/shared");
    fs.chmodSync(project.root, 0o755);
    fs.mkdirSync(join(project.root, "team"));
    fs.chmodSync(join(project.root, "team"), 0o777);
    project.through = ["sh", "-c", 'umask 077; exec "$@"', "sh"];
    const user = (uid) => {
      project.folder = join(project.root, `user${uid}`);
      fs.chownSync(yamlProject(project, `{shared: ${shared}}`).folder, uid, uid);
      return { uid, gid: uid, cwd: project.folder, env: { HOME: project.folder } };
    };
    const [ann, bob] = [user(60001), user(60002)];
    await project.ok("run seed=1", ann);
    const [sig] = fs.readdirSync(join(shared, "xps"));
    expect((await project.ok(`run -f ${sig.slice(0, 4)} lr=0.5,0.1`, bob)).stderr).not.toContain("could not");
    const other = fs.readdirSync(join(shared, "xps")).find((name) => name !== sig);
    expect((await project.json(`info -f ${other}`, ann)).config).toMatchObject({ seed: 1, lr: 0.5 });
    expect((await project.dora("info -f 00000000", ann)).stderr).toContain(
      `Looked in ${ann.cwd}/outputs and in the shared repository ${shared}.`,
    );

    fs.chmodSync(join(shared, "xps"), 0o555);
    expect((await project.ok("run seed=2", bob)).stderr).toContain("could not be added to the shared repository");
  });

  pythonTest("is the same as Python Dora's", async ({ project }) => {
    writePackage(project, SIMPLE.replace("(parser)", '(parser, shared="team")'));
    await peerDora(project, "run -- --seed=1");
    const [theirs] = fs.readdirSync(project.path("team/xps"));
    await project.ok("run -- --seed=2");
    const { sig } = await project.json("info -- --seed=2");
    fs.rmSync(project.path("outputs"), { recursive: true });
    expect((await project.json(`info -f ${theirs}`)).argv).toEqual(["--seed=1"]);
    expect((await peerDora(project, `info -f ${sig}`)).all).toContain("seed=2");
  });
});
