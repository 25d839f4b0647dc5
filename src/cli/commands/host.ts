import { Command } from 'commander';
import type { RunOptions } from '../../sandbox/run.js';
import { withRunOptions } from './sandbox.js';

export function hostCommand(): Command {
  const command = new Command('host').description('run the Function app against a running sandbox');
  return withHostOptions(withRunOptions(command, "the API's port (default: 7071)"))
    .addHelpText('after', '\nExample:\n  sluice host --mappings ./mappings --port 0')
    .action(async (options: RunOptions) => {
      const { runHost } = await import('../../sandbox/run.js');
      await runHost(options);
    });
}

export function withHostOptions(command: Command): Command {
  return command
    .option('--mappings <dir>', 'the folder of mappings (default: "mappings")')
    .option('--app <dir>', "a built Function app (default: this folder's, or else Sluice's own)");
}
