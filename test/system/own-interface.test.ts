/** What a tun or TAP port does to its interface: what lasts through a reload, what returns, and what is taken back. */
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tunDevice } from '../support/needs.js';

/** A `tun` port that is switched to a UDP port, and a TAP port. The arguments add to the settings of their links. */
const config = (tun: object, tap: object, { name = 'ip', port = {} } = {}) => ({
  ports: {
    [name]: { tun: { interface: 'fr0', ...tun }, ...port },
    line: { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' }, lmi: { type: 'none' }, ...port },
    lan: { ethernet: { interface: 'tap0', tap: true, ...tap } },
  },
  pseudowires: { pvc: { port: name, dlci: 16, to: { port: 'line', dlci: 102 } } },
});

/** The state of an interface, without what the kernel adds by itself. */
function look(host: Host, name: string) {
  const ip = (command: string) => JSON.parse(host.sh(`ip -j ${command} dev ${name}`));
  const [{ ifindex, flags, mtu, address: mac, addr_info }] = ip('address show');
  return {
    ifindex,
    up: flags.includes('UP'),
    mtu,
    mac,
    addresses: addr_info
      .flatMap((each: any) => (each.scope === 'link' ? [] : `${each.local}/${each.prefixlen}`))
      .sort(),
    routes: [...ip('-4 route show'), ...ip('-6 route show')]
      .flatMap(({ protocol, dst, gateway }) => (protocol === 'kernel' ? [] : gateway ? `${dst} via ${gateway}` : dst))
      .sort(),
  };
}

async function reload(daemon: Daemon, written: object): Promise<string[]> {
  const { changes } = await daemon.write(written).api('/v1/reload', 'POST');
  return changes.map(({ action, name }: any) => `${action} ${name}`);
}

async function expectRefusal(daemon: Daemon, written: object, cause: string) {
  const { code, stdout, stderr } = await daemon.reload(written);
  expect([code === 0, stdout + stderr]).toEqual([false, expect.stringContaining(cause)]);
}

const disableIpv6 = (host: Host, name: string, value = 1) =>
  host.sh(`echo ${value} > /proc/sys/net/ipv6/conf/${name}/disable_ipv6`);

/** Returns a function that waits until a packet from the host to 10.9.0.1 has left the UDP port as a frame. */
async function trafficThrough(host: Host) {
  const [router, sender] = [await host.udp('127.0.0.1', 5001), await host.udp('10.0.0.1', 4000)];
  const frames: string[] = [];
  router.on('message', (bytes) => frames.push(bytes.toString('latin1')));
  return (text: string) =>
    until(() => (sender.send(text, 9, '10.9.0.1'), frames.some((each) => each.endsWith(text))), `the frame ${text}`);
}

describeWith([...namespaces, tunDevice], 'a tun or TAP interface', () => {
  test("keeps the operator's routes through every reload and reset that keeps its name", async () => {
    const host = await Lab.forTest().host('a');
    const [tun, tap] = [{ addresses: ['10.0.0.1/24', '2001:db8::1/64'] }, { addresses: ['10.1.0.1/24'] }];
    const daemon = await Daemon.start(host, config(tun, tap));
    host.sh('ip route add 10.8.0.0/16 dev fr0 && ip route add 10.9.0.0/16 via 10.0.0.2');
    host.sh('ip route add 2001:db8:9::/48 via 2001:db8::2 && ip route add 10.7.0.0/16 via 10.1.0.2');
    host.sh('ip link set tap0 mtu 9000');
    const [fr0, tap0] = [look(host, 'fr0'), look(host, 'tap0')];
    expect([fr0.mtu, fr0.routes.length, tap0.routes.length]).toEqual([1500, 3, 1]);
    const shows = (ofTun: object, ofTap: object) =>
      expect([look(host, 'fr0'), look(host, 'tap0')]).toEqual([
        { ...fr0, ...ofTun },
        { ...tap0, ...ofTap },
      ]);

    const changed = { addresses: ['10.0.0.5/24', '2001:db8::1/48'], mtu: 1400 };
    const lan = { addresses: ['10.1.0.1/25'], mac: '02:00:5e:00:53:01' };
    const changes = await reload(daemon, config({ ...changed, encapsulation: 'cisco' }, lan));
    expect(changes).toEqual(['update ip', 'update lan']);
    shows(changed, lan);
    const router = await host.udp('127.0.0.1', 5001);
    const headers: string[] = [];
    router.on('message', (bytes) => headers.push(bytes.toString('hex', 0, 4)));
    const sender = await host.udp('10.0.0.5', 4000);
    const sends = (header: string) =>
      until(() => (sender.send('x', 9, '10.9.0.1'), headers.splice(0).includes(header)), `a frame with ${header}`);
    await sends('18610800');

    for (const port of ['ip', 'lan']) expect((await daemon.cli('reset', port)).code).toBe(0);
    shows(changed, lan);
    await sends('18610800');

    await reload(daemon, config({}, {}, { name: 'renamed', port: { 'header-length': 4 } }));
    shows({ addresses: [] }, { addresses: [] });
    await daemon.reaches('pseudowires', 'pvc', 'up');
  });

  test('has its routes and MAC address again after a crash, a deletion, and being set down and up', async () => {
    const lab = Lab.forTest();
    const [host, other] = [await lab.host('a'), await lab.host('b')];
    const tun = { addresses: ['2001:db8::1/64'], routes: ['10.9.0.0/16', '2001:db8:9::/48'] };
    const routes = [
      { to: '0.0.0.0/0', via: '10.1.0.2', metric: 50 },
      { to: '::/0', via: 'fe80::2' },
    ];
    const written = config(tun, { routes, mtu: 1300 });
    const [daemon] = await Promise.all([Daemon.start(host, written), Daemon.start(other, written)]);
    const both = () => ['fr0', 'tap0'].map((name) => ({ ...look(host, name), ifindex: 0 }));
    const before = both();
    expect(before).toMatchObject([tun, { mtu: 1300, routes: ['default via 10.1.0.2', 'default via fe80::2'] }]);
    expect(look(other, 'tap0').mac).not.toBe(before[1].mac);
    const returns = () => until(() => (expect(both()).toEqual(before), true), 'the interfaces to be as they were');

    host.sh('for name in fr0 tap0; do ip link set $name down; ip link set $name up; done');
    await returns();
    host.sh('ip link del tap0');
    await returns();
    await daemon.program.stop('SIGKILL');
    await daemon.start();
    expect(both()).toEqual(before);

    const fewer = config({ ...tun, routes: ['10.6.0.0/16'] }, { routes: routes.slice(1), mtu: 1300 });
    expect(await reload(daemon, fewer)).toEqual(['update ip', 'update lan']);
    expect(both().map((each) => each.routes)).toEqual([['10.6.0.0/16'], ['default via fe80::2']]);
  });

  test('that the operator made gets only what is configured, and loses only that', async () => {
    const host = await Lab.forTest().host('a');
    host.sh('ip tuntap add fr0 mode tun && ip link set fr0 mtu 1400 up && ip route add 10.8.0.0/16 dev fr0');
    host.sh('ip tuntap add tap0 mode tap && ip link set tap0 mtu 1400 up && ip address add 10.1.0.1/24 dev tap0');
    host.sh('ip route add 10.7.0.0/16 via 10.1.0.2');
    const both = () => [look(host, 'fr0'), look(host, 'tap0')];
    const [fr0, tap0] = both();
    const daemon = await Daemon.start(host, config({ addresses: ['10.0.0.9/24'], routes: ['10.5.0.0/16'] }, {}));
    expect(both()).toEqual([{ ...fr0, addresses: ['10.0.0.9/24'], routes: ['10.5.0.0/16', '10.8.0.0/16'] }, tap0]);

    // The next daemon knows the address and the route that the crashed one has left.
    await daemon.program.stop('SIGKILL');
    const lan = { addresses: ['10.1.0.1/24', '10.2.0.1/24'], mtu: 1300, mac: '02:00:5e:00:53:01' };
    const routes = [{ to: '10.7.0.0/16', via: '10.1.0.2' }];
    await daemon.write(config({ addresses: ['10.0.0.1/24'] }, { ...lan, routes })).start();
    expect(both()).toMatchObject([{ ...fr0, addresses: ['10.0.0.1/24'] }, lan]);

    // The kernel would remove this address together with ours, which is the first of its subnet.
    host.sh('ip address add 10.2.0.7/24 dev tap0');
    await daemon.program.stop();
    expect(both()).toEqual([fr0, { ...tap0, addresses: ['10.1.0.1/24', '10.2.0.7/24'] }]);
  });

  test('that the operator made is left as it was by a reload that is refused', async () => {
    const host = await Lab.forTest().host('a');
    host.sh('ip tuntap add op0 mode tun && ip link set op0 up && ip address add 2001:db8::1/64 dev op0');
    host.sh('ip route add 2001:db8:9::/48 dev op0 && ip route add 10.4.0.0/16 dev op0 proto 115');
    host.sh('ip tuntap add op1 mode tap && ip address add 2001:db8:1::1/64 dev op1 && ip tuntap add op2 mode tun');
    disableIpv6(host, 'op2');
    await host.udp('127.0.0.1', 5002);
    const running = config({}, {});
    const daemon = await Daemon.start(host, running);
    const all = () => ['op0', 'op1', 'op2'].map((name) => look(host, name));
    const before = all();
    const tap = { mtu: 1600, mac: '02:00:5e:00:53:01', routes: ['10.6.0.0/16'] };
    const adding = (more: object) => ({
      ...running,
      ports: {
        ...running.ports,
        op0: { tun: { interface: 'op0', mtu: 1000, addresses: ['10.2.0.1/24'], routes: ['10.5.0.0/16'] } },
        op1: { ethernet: { interface: 'op1', tap: true, ...tap }, 'max-frame': 2000 },
        ...more,
      },
    });

    const taken = { udp: { listen: '127.0.0.1:5002', remote: '127.0.0.1:5003' } };
    await expectRefusal(daemon, adding({ taken }), 'ports.taken: Cannot bind');
    expect(all()).toEqual(before);
    const op2 = { tun: { interface: 'op2', routes: ['2001:db8:20::/48'] } };
    await expectRefusal(daemon, adding({ op2 }), 'ports.op2: Cannot add the route');
    expect(all()).toEqual(before);

    await reload(daemon, adding({}));
    expect(all()).toMatchObject([{ mtu: 1000, routes: ['10.5.0.0/16'] }, { ...tap, up: true }, before[2]!]);
  });

  test('keeps its settings and its traffic if the kernel refuses a setting, in a reload or later', async () => {
    const host = await Lab.forTest().host('a');
    const tun = { addresses: ['10.0.0.1/24'], routes: ['10.9.0.0/16'] };
    const daemon = await Daemon.start(host, config(tun, {}));
    const crosses = await trafficThrough(host);
    const both = () => [look(host, 'fr0'), look(host, 'tap0')];
    const before = both();
    for (const name of ['fr0', 'tap0']) disableIpv6(host, name);

    const dual = { ...tun, routes: ['2001:db8:20::/48', '10.9.0.0/16'] };
    const moved = { addresses: ['10.0.0.5/24'], routes: ['10.5.0.0/16'], mtu: 1000 };
    for (const [written, cause] of [
      [config(dual, {}), 'ports.ip: Cannot add the route to 2001:db8:20::/48'],
      [config(dual, {}, { name: 'renamed' }), 'ports.renamed: Cannot add the route'],
      [config(moved, { addresses: ['10.1.0.1/24', '2001:db8::1/64'] }), 'ports.lan: Cannot add the address'],
    ] as const) {
      await expectRefusal(daemon, written, cause);
      expect(both()).toEqual(before);
      await crosses(cause);
    }

    disableIpv6(host, 'fr0', 0);
    await reload(daemon, config(dual, {}));
    disableIpv6(host, 'fr0');
    host.sh('ip route del 10.9.0.0/16');
    await until(() => look(host, 'fr0').routes.includes('10.9.0.0/16'), 'the IPv4 route to return');
    await reload(daemon, config({ ...dual, encapsulation: 'cisco' }, {}));
    await crosses('without IPv6');
    const warnings = async () =>
      (await daemon.cli('doctor')).stdout.replace(/\s+/g, ' ').match(/Packets for \S+|fr0 lacks/g);
    expect(await warnings()).toEqual(['Packets for 2001:db8:20::/48']);
    disableIpv6(host, 'fr0', 0);
    await until(() => look(host, 'fr0').routes.includes('2001:db8:20::/48'), 'the IPv6 route to return');
    expect(await warnings()).toBeNull();
    expect(daemon.program.output).not.toContain('permission-denied');
  });

  test("keeps the operator's route, and the traffic on it, through framewire restart", async () => {
    const host = await Lab.forTest().host('a');
    const daemon = await Daemon.start(host, config({ addresses: ['10.0.0.1/24'] }, {}));
    host.sh('ip route add 10.9.0.0/16 dev fr0');
    const crosses = await trafficThrough(host);
    await crosses('before');
    const before = look(host, 'fr0');
    expect(await daemon.cli('restart')).toMatchObject({ code: 0 });
    expect(look(host, 'fr0')).toEqual(before);
    await crosses('after');
  });
});
