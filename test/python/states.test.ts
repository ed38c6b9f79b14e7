import { expect } from "vitest";
import { python, test } from "./support.js";

test("a failed sheep takes Slurm's word from the kind of its failure, whatever the reason says", async ({
  project,
}) => {
  const script = `
from dora.shep import Sheep
for failure in ["timeout", "memory", "gpu memory", "node", "lost rank", "other", None]:
    print(Sheep._of("sig", None, {"state": "failed", "failure": failure, "reason": "time-out"}).state())`;
  const { stdout } = await python(project.write("states.py", script), ["states.py"]);
  expect(stdout.replaceAll("\n", " ")).toBe("TIMEOUT OUT_OF_MEMORY OUT_OF_MEMORY NODE_FAIL FAILED FAILED FAILED");
});
