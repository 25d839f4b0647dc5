import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

/** Azurite publishes commands but no library, so the caller says what shape to expect. */
export function fromAzurite<T>(path: string, name = 'default'): T {
  return (require(`azurite/dist/src/${path}.js`) as Record<string, T>)[name] as T;
}
