import { openEnvironment } from '../../src/setup/environment.js';
import { contract } from '../dataverse/contract.js';

if (!process.env.DATAVERSE_URL) {
  throw new Error(
    'Set DATAVERSE_URL to a test environment, and "az login" as its System Customizer. ' +
      'These tests create a table there, and remove it afterwards.',
  );
}

contract(() => openEnvironment('.sluice'));
