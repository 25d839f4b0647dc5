import { Command } from 'commander';
import { closeCommand } from './close.js';
import { exportCommand } from './export.js';
import { listCommand } from './list.js';
import { showCommand } from './show.js';

export function deadLettersCommand(): Command {
  return new Command('dead-letters')
    .description('See the changes that failed, correct them and replay them')
    .addCommand(listCommand())
    .addCommand(showCommand())
    .addCommand(closeCommand('replay'))
    .addCommand(closeCommand('discard'))
    .addCommand(exportCommand())
    .addHelpText('after', '\nExample:\n  sluice dead-letters list');
}
