import net from 'node:net';
import { expect, test, vi } from 'vitest';
import { guard } from './support/loopback.js';

test.each([
  [[{ host: 'example.invalid', port: 443 }]],
  [[[{ host: '192.0.2.1', port: 80 }, () => {}]]],
  [[80, '127.0.0.1.example.invalid']],
  [[80, '2001:db8::1']],
])('the guard refuses and reports %j without dialling', (args) => {
  const [dial, report] = [vi.fn(), vi.fn()];
  expect(() => guard(dial, report)(...args)).toThrow('stay on loopback');
  expect(dial).not.toHaveBeenCalled();
  expect(report).toHaveBeenCalledOnce();
});

test.each([[[{ host: '127.0.0.1', port: 1 }]], [[1, '::1']], [[1, 'localhost']], [[1]]])(
  'the guard lets %j through',
  (args) => {
    const dial = vi.fn();
    guard(dial, vi.fn())(...args);
    expect(dial).toHaveBeenCalledOnce();
  },
);

test('the guard is installed here and in child processes', () => {
  expect(String(net.Socket.prototype.connect)).toContain('stay on loopback');
  expect(process.env.NODE_OPTIONS).toContain('loopback.js');
});
