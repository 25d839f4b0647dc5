/** Writes one line about a function, or about the host itself. */
export type HostLog = (level: string, source: string, message: string) => void;

const LABELS: Record<string, string> = {
  warning: 'warning: ',
  error: 'error: ',
  critical: 'error: ',
};

/** Logs go to standard error, which leaves standard output to `--json`. */
export const logToTerminal: HostLog = (level, source, message) => {
  if (level === 'trace' || level === 'debug') return;
  const time = new Date().toTimeString().slice(0, 8);
  console.error(`${time} ${source.padEnd(9)} ${LABELS[level] ?? ''}${message}`);
};
