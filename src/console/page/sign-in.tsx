import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { ApiError, checkKey } from './api.js';
import { useTask } from './hooks.js';
import { Notice } from './parts.js';
import { signIn } from './session.js';

const REFUSED = 'That key was refused. The console needs the ops key, not the intake key.';

export function SignIn({ refused }: { refused: boolean }): VNode {
  const [key, setKey] = useState('');
  const { busy, error, run } = useTask();
  useEffect(() => void (document.title = 'Sign in · Sluice'), []);
  const submit = (event: Event): void => {
    event.preventDefault();
    run(async () => {
      await checkKey(key.trim()).catch((cause: unknown) => {
        throw cause instanceof ApiError && cause.status === 401 ? new Error(REFUSED) : cause;
      });
      signIn(key.trim());
    });
  };
  return (
    <main class="sign-in">
      <form class="card" onSubmit={submit}>
        <img src="/api/console/icon.svg" alt="" width={44} height={44} />
        <h1>Sign in to Sluice</h1>
        <label>
          Ops key
          <input
            type="password"
            required
            autofocus
            autocomplete="off"
            value={key}
            onInput={(event) => setKey(event.currentTarget.value)}
          />
        </label>
        {(error ?? refused) && !busy && <Notice tone="bad">{error ?? REFUSED}</Notice>}
        <button class="primary" aria-disabled={busy}>
          {busy ? 'Checking…' : 'Sign in'}
        </button>
        <p class="muted">
          In Azure it is a host key of the Function app. On a laptop, open the address that{' '}
          <code>sluice dev</code> prints. The key is forgotten when you close this tab.
        </p>
      </form>
    </main>
  );
}
