import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const NAMES = [
  'chromium',
  'chromium-browser',
  'google-chrome',
  'google-chrome-stable',
  'microsoft-edge',
];
const MAC = ['Google Chrome', 'Chromium', 'Microsoft Edge'];
const WINDOWS = ['Google/Chrome/Application/chrome.exe', 'Microsoft/Edge/Application/msedge.exe'];

function findChromium() {
  const { CHROME_PATH, PATH = '' } = process.env;
  const programs = ['PROGRAMFILES', 'PROGRAMFILES(X86)', 'LOCALAPPDATA'].flatMap(
    (it) => process.env[it] ?? [],
  );
  const places = CHROME_PATH
    ? [CHROME_PATH]
    : [
        ...PATH.split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name))),
        ...MAC.map((name) => `/Applications/${name}.app/Contents/MacOS/${name}`),
        ...programs.flatMap((folder) => WINDOWS.map((path) => join(folder, path))),
      ];
  const found = places.find((path) => existsSync(path));
  if (found) return found;
  throw new Error(
    `The browser tests need Chromium, Chrome or Edge, and found none${CHROME_PATH ? ` at ${CHROME_PATH}` : ''}. ` +
      'Install one, or set CHROME_PATH to its executable.',
  );
}

export function launchChromium() {
  return chromium.launch({
    executablePath: findChromium(),
    args: [
      '--disable-background-networking',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
  });
}
