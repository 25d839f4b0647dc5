import { defineConfig } from 'vitest/config';

// Without the loopback guard, since npm needs its registry. The installed command runs under it.
export default defineConfig({
  test: {
    include: ['test/package/*.test.ts'],
    testTimeout: 180_000,
    hookTimeout: 900_000,
    expect: { poll: { timeout: 120_000, interval: 250 } },
  },
});
