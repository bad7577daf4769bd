#!/usr/bin/env node
// The `framewire` command. It shuts Node's debugger out before it loads the program.
import './node-version.js';

// Node opens its debugger on SIGUSR1 unless the signal has a handler. That would be a way into a privileged process.
process.on('SIGUSR1', () => undefined);

/** Undoes a SIGUSR1 that came while Node itself was starting. A debugger that an option has asked for stays open. */
function closeDebugger() {
  const asked = /--inspect(-brk|-wait)?(=| |$)/.test([...process.execArgv, process.env.NODE_OPTIONS].join(' '));
  const inspector = process.features.inspector && !asked && process.getBuiltinModule('node:inspector');
  if (inspector && inspector.url()) inspector.close();
}

closeDebugger();
// Node 12 cannot parse a top-level await, and would report that instead of its version being too old.
import('../dist/cli/main.js').then(({ main }) => {
  // Node opens the debugger by way of another thread, which may not have had its turn before.
  closeDebugger();
  return main(process.argv);
});
