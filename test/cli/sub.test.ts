import { describe, expect } from "vitest";
import { test } from "../world/project.js";

const directivesOf = ({ stdout }) => stdout.split("\n").filter((line) => /^#[A-Z$]/.test(line));

describe("dora sub", () => {
  test.for([
    [
      "#SBATCH --mem=4G --signal=B:USR1@120 \\\n#SBATCH -C 'a|b'",
      ["#SBATCH --mem=4G", "#SBATCH --signal=USR1@120", '#SBATCH --constraint="a|b"'],
    ],
    [
      "#OAR -p gpu_model='A100' AND mem > 1\n#OAR --checkpoint 600",
      ["#OAR -p gpu_model='A100' AND mem > 1", "#OAR --checkpoint 600"],
    ],
    [
      "#$ -cwd -pe smp 4\n#$ -l h_rt=1:00:00 -soft -l a=1",
      ["#$ -pe smp 4", "#$ -l h_rt=1:00:00", "#$ -soft -l a=1 -hard"],
    ],
    ["#PBS -lnodes=1:ppn=4,walltime=1:00:00", ["#PBS -l nodes=1:ppn=4,walltime=1:00:00"]],
    ["#MSUB -l nodes=2 -q long", ["#MSUB -l nodes=2", "#MSUB -q long"]],
    ['#BSUB -J mine -R "rusage[mem=4096]" -W 1:30', ["#BSUB -R rusage[mem=4096]", "#BSUB -W 1:30"]],
  ])("passes on %j", async ([head, expected], { project }) => {
    const result = await project.define().write("job.sh", `${head}\ndora run\n`).ok("sub job.sh --print_script");
    expect(directivesOf(result)).toEqual(expect.arrayContaining(expected));
    expect(/Left out.*(-cwd|-J)/.test(result.stderr)).toBe(/-cwd|-J/.test(head));
  });

  test("submits nothing if one line is wrong, and names it", async ({ project }) => {
    for (const [text, message] of [
      ["dora run lr=0.5\ndora run lrr=1", /job.sh:2: .*lrr/],
      ["#OAR -q a\n\n#BSUB -q b\ndora run lr=0.5", /job.sh:3: This is a #BSUB directive/],
      ["#$ -t 1-4\ndora run lr=0.5", /job.sh:1: Arrays are made from the sweeps/],
      ["#SBATCH --time=soon\ndora run lr=0.5", /job.sh:1: .*"time" must be/],
      ["dora run lr=0.5\ndora run --clear", /job.sh:2: unknown option '--clear'/],
      ["python train.py lr=0.5", /no `dora run` line/],
    ]) {
      const { exitCode, stderr } = await project.define().write("job.sh", text).dora("sub job.sh");
      expect([exitCode, stderr]).toEqual([1, expect.stringMatching(message)]);
    }
    expect((await project.json("info lr=0.5")).state).toBe("new");
  });
});
