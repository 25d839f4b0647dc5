import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/infra/*.test.ts'],
    globalSetup: ['test/infra/evaluate.ts'],
    setupFiles: ['test/support/setup.ts'],
    testTimeout: 90_000,
    maxWorkers: 2,
  },
});
