// Everything that can be known to be wrong before a change is sent.
import { SluiceError } from '../errors.js';
import { checkMapping } from '../mapping/compile.js';
import { partsOf } from '../mapping/compile-rule.js';
import { formatProblem, type Loaded, type Mapping } from '../mapping/load.js';
import { settingsSchema } from '../settings.js';
import { type Environment, openEnvironment } from './environment.js';

export interface Finding {
  subject: string;
  state: 'ok' | 'failed' | 'unreachable' | 'skipped';
  summary?: string;
  /** Each names its fix. */
  problems: string[];
}

export function finding(subject: string, problems: string[], summary?: string): Finding {
  return problems.length > 0
    ? { subject, state: 'failed', problems }
    : { subject, state: 'ok', summary, problems };
}

/** Turns an expected error into a finding, so that the other checks still run. */
export function findingOf(subject: string, error: unknown): Finding {
  if (!(error instanceof SluiceError)) throw error;
  const state = error.code === 'unavailable' ? 'unreachable' : 'failed';
  return { subject, state, problems: [error.message] };
}

export async function* checkSetup(
  dataDir: string,
  { mappings, problems }: Loaded,
): AsyncGenerator<Finding> {
  yield finding('settings', settingProblems());
  let environment: Environment | undefined;
  try {
    environment = await openEnvironment(dataDir);
    yield finding('sign-in', [], `${environment.name}, as user ${environment.userId}`);
  } catch (error) {
    yield findingOf('sign-in', error);
  }
  for (const file of new Set(problems.map(({ file }) => file))) {
    yield finding(file, problems.filter((it) => it.file === file).map(formatProblem));
  }
  for (const mapping of mappings) {
    yield await checkOne(mapping, environment).catch((error: unknown) =>
      findingOf(mapping.file, error),
    );
  }
  if (mappings.length + problems.length === 0) {
    yield finding('mappings', ['There are none. Draft one with "sluice mapping init".']);
  }
}

/** Only those that are set here: the local host and the Bicep template supply the rest. */
function settingProblems(): string[] {
  return Object.entries(settingsSchema.shape).flatMap(([name, schema]) => {
    // Signing in reports on this one.
    if (!process.env[name] || name === 'DATAVERSE_URL') return [];
    const [issue] = schema.safeParse(process.env[name]).error?.issues ?? [];
    return issue ? [`${name}: ${issue.message}. Correct it, or unset it.`] : [];
  });
}

async function checkOne(mapping: Mapping, environment?: Environment): Promise<Finding> {
  const { file, source, entityType, table, key = {} } = mapping;
  if (!environment) {
    const summary = 'well formed, but not held against metadata';
    return { subject: file, state: 'skipped', summary, problems: [] };
  }
  const problems = await checkMapping(mapping, environment);
  const columns = partsOf(key).map(([name]) => name);
  const target = table ? `-> ${table}, by ${columns.join(' + ')}` : 'only anchors';
  return finding(file, problems.map(formatProblem), `${source}/${entityType} ${target}`);
}
