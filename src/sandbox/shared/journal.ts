import { appendFileSync, existsSync, mkdirSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';

const NEWLINE = 0x0a;

/**
 * Replays `<dataDir>/<name>.ndjson` through `apply`, and returns the function that makes a new
 * entry: written first, applied second, so that whatever was answered survives a killed process.
 * Without a `dataDir` nothing is kept.
 */
export function openJournal<Entry>(
  { dataDir, name, version }: { dataDir?: string; name: string; version: number },
  apply: (entry: Entry) => void,
): (entry: Entry) => void {
  if (dataDir === undefined) return apply;
  mkdirSync(dataDir, { recursive: true });
  const path = join(dataDir, `${name}.ndjson`);
  const header = JSON.stringify({ format: `sluice-sandbox-${name}`, version });
  const content = existsSync(path) ? readFileSync(path) : Buffer.alloc(0);

  let start = 0;
  for (let line = 1, end; (end = content.indexOf(NEWLINE, start)) !== -1; line++, start = end + 1) {
    const text = content.toString('utf8', start, end);
    if (line === 1) {
      if (text.trimEnd() === header) continue;
      throw new Error(`${path} is not in format version ${version}. Delete it to start afresh.`);
    }
    try {
      apply(JSON.parse(text) as Entry);
    } catch (cause) {
      throw new Error(`Line ${line} of ${path} is damaged. Delete the file to start afresh.`, {
        cause,
      });
    }
  }
  // A last line with no end was cut short by a kill, and so was never answered.
  if (start < content.length) truncateSync(path, start);
  if (start === 0) appendFileSync(path, `${header}\n`, { mode: 0o600 });

  return (entry) => {
    appendFileSync(path, `${JSON.stringify(entry)}\n`);
    apply(entry);
  };
}
