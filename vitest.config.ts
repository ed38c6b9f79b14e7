import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    setupFiles: ["test/support/setup.ts"],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Most tests wait for jobs, so more of them than there are cores can run at once.
    maxWorkers: 4,
    maxConcurrency: 3,
  },
});
