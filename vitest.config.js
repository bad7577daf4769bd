// The two groups of tests. `unit` needs only the compiled TypeScript. `live` needs the addon, namespaces or other tools.
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

const live = ['test/system/**/*.test.ts', 'test/interop/**/*.test.ts'];

/** Two files take minutes. They start first, so that the run does not end with one of them alone. */
class LongestFirst extends BaseSequencer {
  async sort(files) {
    const isLong = ({ moduleId }) => /system\/(install|native)\.test/.test(moduleId);
    const sorted = await super.sort(files);
    return [...sorted.filter(isLong), ...sorted.filter((file) => !isLong(file))];
  }
}

export default defineConfig({
  test: {
    setupFiles: ['test/support/setup.ts'],
    // The live tests mostly wait, so more files run at once than there are cores.
    maxWorkers: 3,
    sequence: { sequencer: LongestFirst },
    passWithNoTests: false,
    // Only code that runs inside the test process is counted, which leaves out the commands that tests start.
    coverage: { provider: 'v8', include: ['src/**/*.ts'], reporter: ['text', 'html'] },
    projects: [
      // Unit test files share their workers, so that modules are loaded and optimised once. A test must therefore undo
      // any change to global state, such as a fake clock.
      {
        extends: true,
        test: { name: 'unit', include: ['test/**/*.test.ts'], exclude: live, isolate: false, testTimeout: 60_000 },
      },
      { extends: true, test: { name: 'live', include: live, testTimeout: 120_000, hookTimeout: 240_000 } },
    ],
  },
});
