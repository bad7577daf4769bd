#!/usr/bin/env node
// The `framewire` command. It shuts Node's debugger out before it loads anything else.

// Node opens its debugger on SIGUSR1 unless the signal has a handler. That would be a way into a privileged process.
process.on('SIGUSR1', () => undefined);

const { main } = await import('../dist/cli/main.js');

// A SIGUSR1 that came while Node itself was starting has opened the debugger by now. One that was asked for stays.
const asked = /--inspect/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`);
if (process.features.inspector && !asked) {
  const inspector = await import('node:inspector');
  if (inspector.url()) inspector.close();
}

await main(process.argv);
