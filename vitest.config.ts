import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";
import { quickFiles } from "./test/support/quick.js";

/** These start first, so that the run does not end with one of them alone. */
const LONGEST =
  /stories|metrics\/property|kills|stand-ins|slurm-faults|faults\/disk|install|wheel|training|differential|oar|gridengine|schedulers\/slurm\./;

class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    return (await super.sort(files)).sort(
      (a, b) => Number(LONGEST.test(b.moduleId)) - Number(LONGEST.test(a.moduleId)),
    );
  }
}

export default defineConfig(({ mode }) => ({
  test: {
    include: mode === "quick" ? quickFiles() : ["test/**/*.test.ts"],
    setupFiles: ["test/support/setup.ts"],
    testTimeout: 300_000,
    hookTimeout: 180_000,
    // A new process for each file would load the same libraries a hundred times.
    isolate: false,
    // A pretend process of test/world dies by throwing Killed.
    onUnhandledError: ({ name }) => name !== "Killed",
    restoreMocks: true,
    sequence: { sequencer: LongestFirst },
    // Real tests wait for jobs, so more of them than there are cores can run at once. Quick tests only compute.
    maxWorkers: mode === "quick" ? Math.min(4, availableParallelism()) : 4,
    maxConcurrency: 3,
  },
}));
