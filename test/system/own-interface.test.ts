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
  const [{ ifindex, mtu, address: mac, addr_info }] = ip('address show');
  return {
    ifindex,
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
});
