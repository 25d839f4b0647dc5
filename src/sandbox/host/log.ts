const LABELS: Record<string, string> = {
  warning: 'warning: ',
  error: 'error: ',
  critical: 'error: ',
};

/** One line about a function, on standard error, which leaves standard output to `--json`. */
export function log(level: string, source: string, message: string): void {
  if (level === 'trace' || level === 'debug') return;
  const time = new Date().toTimeString().slice(0, 8);
  console.error(`${time} ${source.padEnd(9)} ${LABELS[level] ?? ''}${message}`);
}
