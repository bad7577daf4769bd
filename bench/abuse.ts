/** Memory under floods, and the time that a standby takes to take over. */
import { Daemon, usualConfig } from '../test/support/daemon.js';
import { floodPackets, flood } from '../test/support/flood.js';
import { Lab } from '../test/support/lab.js';
import { startStandbyPair } from '../test/support/standby.js';
import { mebibytes, printTable, spread, timed } from './measure.js';

export async function abuse(lab: Lab) {
  const [a, b] = await lab.pair();
  const pinned = { static: { 'local-session': 9, 'remote-session': 9, 'local-cookie': 'cc'.repeat(8) } };
  const daemon = await Daemon.start(a, usualConfig(1, { peer: { 'control-connection': true }, pseudowire: pinned }));
  const rows = [];
  for (const [name, packet] of Object.entries(floodPackets(9, 102))) {
    const row: (string | number)[] = [name];
    for (let quarter = 0; quarter < 4; quarter++) {
      await (packet.raw
        ? flood(b, packet, ['192.0.2.2', 0], ['192.0.2.1', 0], 4)
        : flood(a, packet, ['127.0.0.1', 5001], ['127.0.0.1', 5000], 4));
      row.push(Math.round(mebibytes(daemon.program, 'VmRSS')));
    }
    rows.push(row);
  }
  printTable('Resident MiB during one flood after another', ['', '4 s', '8 s', '12 s', '16 s'], rows);

  const takeovers = [];
  for (const death of ['process', 'host']) {
    const seconds = [];
    for (let round = 0; round < 3; round++) {
      const own = new Lab();
      const { active, standby } = await startStandbyPair(own);
      if (death === 'host') active.host.sh('ip link set wan down');
      await active.program.stop('SIGKILL');
      seconds.push(await timed(() => standby.reaches('pseudowires', 'pvc', 'up')));
      await own.close();
    }
    takeovers.push([`The active ${death} dies`, spread(seconds, 1)]);
  }
  printTable('Takeover under keepalived', ['', 'Seconds until the circuit is back'], takeovers);
}
