import { defineConfig } from 'vitest/config';

// The only tests without the loopback guard: they reach the environment that the user names.
export default defineConfig({ test: { include: ['test/live/*.test.ts'], testTimeout: 600_000 } });
