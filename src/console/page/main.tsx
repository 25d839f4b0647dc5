import { render } from 'preact';
import { App } from './app.js';
import { takeKeyFromAddress } from './session.js';
import { restoreTheme } from './theme.js';

restoreTheme();
takeKeyFromAddress();
addEventListener('hashchange', takeKeyFromAddress);
render(<App />, document.body);
