import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { z } from 'zod';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

const timeSpan = z
  .string()
  .regex(/^(-1|(\d+\.)?\d+:\d\d:\d\d)$/, 'Must be hh:mm:ss, or -1 for no limit')
  .transform((text) => {
    const [seconds = 0, minutes = 0, hours = 0, days = 0] = text
      .split(/[.:]/)
      .map(Number)
      .reverse();
    const ms = (((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 1000;
    return ms > 0 ? Math.min(ms, LONGEST_TIMER_MS) : LONGEST_TIMER_MS;
  });

const hostSchema = z.object({
  functionTimeout: timeSpan.prefault('00:30:00'),
  extensions: z
    .object({
      http: z.object({ routePrefix: z.string().default('api') }).prefault({}),
      serviceBus: z
        .object({
          maxMessageBatchSize: z.int().min(1).max(2000).default(1000),
          autoCompleteMessages: z.boolean().default(true),
        })
        .prefault({}),
    })
    .prefault({}),
});

export type Extensions = z.output<typeof hostSchema>['extensions'];

export interface AppFolder {
  bundle: string;
  /** In milliseconds. */
  functionTimeout: number;
  extensions: Extensions;
}

/** The file that package.json names as `main`, if this is a Function app that has been built. */
export function findBundle(folder: string): string | undefined {
  const manifest = join(folder, 'package.json');
  if (!existsSync(join(folder, 'host.json')) || !existsSync(manifest)) return undefined;
  const { main } = read(manifest, z.object({ main: z.string().optional() }));
  return main && existsSync(join(folder, main)) ? resolve(folder, main) : undefined;
}

export function readAppFolder(folder: string): AppFolder {
  const bundle = findBundle(folder);
  if (!bundle) {
    throw new Error(
      `${resolve(folder)} is not a built Function app. It needs host.json, and a package.json ` +
        'whose "main" exists. Run `npm run build` there, or name another folder with --app.',
    );
  }
  return { bundle, ...read(join(folder, 'host.json'), hostSchema) };
}

function read<Schema extends z.ZodType>(file: string, schema: Schema): z.output<Schema> {
  try {
    return schema.parse(JSON.parse(readFileSync(file, 'utf8').replace(/^\uFEFF/, '')));
  } catch (cause) {
    const reason = cause instanceof z.ZodError ? z.prettifyError(cause) : String(cause);
    throw new Error(`${resolve(file)} is not valid: ${reason}`, { cause });
  }
}
