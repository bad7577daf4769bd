/** What a reload needs from a real host: files that answer, free addresses, descriptors, and room for clients. */
import { once } from 'node:events';
import { closeSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { Daemon } from '../support/daemon.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';

const port = (listen: string) => ({ udp: { listen, remote: '127.0.0.1:4999' }, lmi: { type: 'none' } });
const base = { ports: { one: port('127.0.0.1:5000') } };

async function start(wrapper: string[] = []) {
  const lab = Lab.forTest();
  const host = await lab.host('a');
  const daemon = await new Daemon(host).write(base).start(wrapper);
  return { lab, host, daemon, reload: () => daemon.api('/v1/reload', 'POST') };
}

describeWith([...namespaces, tool('python3'), tool('prlimit')], 'the daemon', () => {
  test('waits for a file that is being written, and a read that hangs holds up no reload and no shutdown', async () => {
    const { lab, host, daemon, reload } = await start();
    const file = openSync(daemon.file, 'w');
    writeSync(file, stringify({ management: { socket: daemon.socket } }));
    const waiting = reload();
    await sleep(1500);
    writeSync(file, stringify(base));
    closeSync(file);
    expect(await waiting).toEqual({ changes: [] });

    const fifo = lab.path('secret');
    await host.sh(`mkfifo ${fifo}`);
    const withSecret = { ...base, peers: { far: { address: '127.0.0.2', transport: 'udp', 'secret-file': fifo } } };
    const reading = () =>
      until(
        async () => (await host.run(['ls', '-l', `/proc/${daemon.program.child.pid}/fd`])).stdout.includes(fifo),
        'the read',
      );
    daemon.write(withSecret);
    const stuck = reload();
    await reading();
    daemon.write(base);
    expect([await reload(), await stuck]).toEqual([
      { changes: [] },
      { errors: [expect.stringContaining('reading it did not finish in time')] },
    ]);

    // The read that was given up does not take the secret away from the next one.
    daemon.write(withSecret);
    const served = reload();
    await reading();
    writeFileSync(fifo, 'sesame');
    expect((await served).changes).toMatchObject([{ kind: 'peer', action: 'add' }]);

    daemon.program.child.kill('SIGHUP');
    await reading();
    expect(await daemon.program.stop()).toBe(0);
  });

  test('starts, with a warning, from a file that is held open and that leaves no reserve of descriptors', async () => {
    const ports = Object.fromEntries(
      Array.from({ length: 25 }, (_, index) => [`p${index}`, port(`127.0.0.1:${5000 + index}`)]),
    );
    const daemon = new Daemon(await Lab.forTest().host('a')).write({ ports });
    const writer = openSync(daemon.file, 'a');
    await daemon.start(['prlimit', '--nofile=128:128']).finally(() => closeSync(writer));
    expect(daemon.program.stdout).toMatch(/the limit is 128.*too little room for reloads/);
    expect((await daemon.status()).ports.map(({ state }: any) => state)).toEqual(Array(25).fill('up'));
  });

  test('refuses a reload that needs too many descriptors, or an address that another program partly holds', async () => {
    const { host, daemon, reload } = await start(['prlimit', '--nofile=256:256']);
    const many = Array.from({ length: 120 }, (_, index) => [`p${index}`, port(`127.0.0.1:${6000 + index}`)]);
    daemon.write({ ports: Object.fromEntries(many) });
    expect(await reload()).toEqual({ errors: [expect.stringContaining('the limit is 256')] });
    await host.udp('127.0.0.2', 5000);
    daemon.write({ ports: { one: port('0.0.0.0:5000') } });
    expect(await reload()).toEqual({ errors: [expect.stringContaining('another program is using 127.0.0.2:5000')] });
    expect((await daemon.status()).ports).toMatchObject([{ name: 'one', state: 'up' }]);
  });

  test('takes no device or route for missing while descriptors have run out', async () => {
    const lab = Lab.forTest();
    const host = await lab.host('a');
    await host.sh(
      'ip link add e0 type veth peer name e1; ip link set e0 up; ip link set e1 up; ip addr add 192.0.2.1/24 dev e1',
    );
    const pinned = { port: 'lan', peer: 'far', static: { 'local-session': 1, 'remote-session': 1 } };
    const daemon = await Daemon.start(host, {
      ports: { lan: { ethernet: { interface: 'e0' } } },
      peers: { far: { address: '192.0.2.2' } },
      pseudowires: { pinned },
    });
    const { since } = await daemon.reaches('pseudowires', 'pinned', 'up');
    const limit = (soft: number) => host.sh(`prlimit --pid ${daemon.program.child.pid} --nofile=${soft}:`);
    await limit(8);
    await host.sh('ip route add 198.51.100.0/24 dev e1');
    await sleep(1500);
    await limit(1024);
    expect((await daemon.status()).pseudowires).toMatchObject([{ state: 'up', since }]);
  });

  test('serves health checks, status and reloads however many clients are idle or follow the events', async () => {
    const { lab, daemon, reload } = await start(['prlimit', '--nofile=256:256']);
    for (let index = 0; index < 100; index++) {
      const client = connect(daemon.socket).on('error', () => {});
      lab.defer(() => client.destroy());
      await once(client, 'connect');
      if (index % 2 === 0) continue;
      client.write('GET /v1/events HTTP/1.1\r\nHost: a\r\n\r\n');
      await once(client, 'data');
    }
    expect([await daemon.api('/readyz'), (await daemon.status()).ports.length, await reload()]).toEqual([
      { ok: true },
      1,
      { changes: [] },
    ]);
  });

  test('has LDP sockets that no other program can share', async () => {
    const lab = Lab.forTest();
    const host = await lab.host('a');
    await host.sh('ip link add e0 type veth peer name e1; ip link set e0 up; ip link set e1 up');
    await host.sh('ip addr add 192.0.2.1/24 dev e0; ip addr add 198.51.100.1/24 dev e1');
    await Daemon.start(host, { ldp: { interfaces: ['e0', 'e1'] } });
    const groups = async () => (await host.run(['ss', '-Huln'])).stdout.match(/224\.0\.0\.2/g)?.length;
    await until(async () => (await groups()) === 2, 'a socket for link Hellos on each interface');
    for (const [type, address] of [
      ['DGRAM', '192.0.2.1'],
      ['DGRAM', '224.0.0.2'],
      ['STREAM', '192.0.2.1'],
    ]) {
      const script = `from socket import *
s = socket(AF_INET, SOCK_${type})
for option in SO_REUSEADDR, SO_REUSEPORT: s.setsockopt(SOL_SOCKET, option, 1)
s.bind(('${address}', 646))`;
      expect((await host.run(['python3', '-c', script])).stderr, `${type} ${address}`).toContain('already in use');
    }
  });

  test('finds a name in /etc/hosts while other names wait for a dead name server', async () => {
    const lab = Lab.forTest();
    const host = await lab.host('a');
    await host.udp('127.0.0.1', 53);
    const files = {
      hosts: '127.0.0.9 good.test\n',
      'resolv.conf': 'nameserver 127.0.0.1\noptions timeout:30 attempts:5\n',
      'nsswitch.conf': 'hosts: files dns\n',
    };
    const mounts = Object.entries(files).map(([name, text]) => `mount --bind ${lab.write(name, text)} /etc/${name}`);
    const names = [...Array.from({ length: 8 }, (_, index) => `dead${index}`), 'good'];
    const peers = Object.fromEntries(names.map((name) => [name, { address: `${name}.test`, initiate: false }]));
    const daemon = await new Daemon(host)
      .write({ peers })
      .start(['unshare', '-m', 'sh', '-ec', `${mounts.join('; ')}; exec "$@"`, 'sh']);
    await until(async () => (await daemon.api('/v1/peers/good')).reason !== 'unresolved', 'the name to be found');
    expect(await daemon.program.stop()).toBe(0);
  });
});
