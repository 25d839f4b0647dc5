// Refuses every connection beyond loopback before a name is looked up or a packet is sent.
// Plain JavaScript, because the processes that tests start load it too, through NODE_OPTIONS.
import { appendFileSync } from 'node:fs';
import net from 'node:net';

const loopback = new net.BlockList();
loopback.addSubnet('127.0.0.0', 8);
loopback.addAddress('::1', 'ipv6');

export function isLoopback(host = 'localhost') {
  const family = net.isIP(host);
  return family ? loopback.check(host, `ipv${family}`) : host === 'localhost';
}

/** Wraps a `Socket.prototype.connect`, so that it can be tested around one that dials nothing. */
export function guard(connect, report) {
  return function (...args) {
    const [first, second] = Array.isArray(args[0]) ? args[0] : args;
    const named = typeof second === 'string' ? second : undefined;
    const host = (typeof first === 'object' ? first.host : named) || undefined;
    if (isLoopback(host)) return connect.apply(this, args);
    report(host);
    throw new Error(`Tests stay on loopback, but something tried to reach ${host}.`);
  };
}

// Written down as well as thrown: the code under test may catch the error and carry on.
net.Socket.prototype.connect = guard(net.Socket.prototype.connect, (host) => {
  if (process.env.LOOPBACK_REPORT) appendFileSync(process.env.LOOPBACK_REPORT, `${host}\n`);
});
