import { app } from '@azure/functions';
import { type Assets, serveAsset } from '../console/serve.js';

/** The built page, which scripts/build.js puts here. */
declare const CONSOLE_ASSETS: Assets;

// Anonymous, because a browser cannot send a key for a page. The page holds no data: it asks ops/.
app.http('console', {
  route: 'console/{file?}',
  methods: ['GET', 'HEAD'],
  authLevel: 'anonymous',
  handler: ({ url }) => serveAsset(CONSOLE_ASSETS, url),
});
