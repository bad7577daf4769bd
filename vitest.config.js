import { defineConfig } from 'vitest/config';

const live = ['test/system/**/*.test.ts', 'test/interop/**/*.test.ts'];

export default defineConfig({
  test: {
    setupFiles: ['test/support/setup.ts'],
    // The live tests mostly wait, so more files run at once than there are cores.
    maxWorkers: 3,
    passWithNoTests: false,
    projects: [
      { extends: true, test: { name: 'unit', include: ['test/**/*.test.ts'], exclude: live, testTimeout: 60_000 } },
      { extends: true, test: { name: 'live', include: live, testTimeout: 120_000, hookTimeout: 240_000 } },
    ],
  },
});
