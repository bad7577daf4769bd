import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Daemon, usualConfig } from '../support/daemon.js';
import { afXdp, type Host, Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { expectToCross, noLmi, payload, startPair } from '../support/pair.js';
import { frame } from '../support/router.js';
import { readFields, record, tshark } from '../support/tshark.js';

const state = async (daemon: Daemon) => (await daemon.api('/v1/peers/far')).xdp;
const active = (daemon: Daemon) => until(async () => (await state(daemon)).active, 'AF_XDP');
const refused = (daemon: Daemon, why: RegExp) => until(async () => why.test((await state(daemon)).detail), `${why}`);

const dropOutput = (host: Host, match: string) =>
  host.sh(`nft 'add table ip test; add chain ip test out { type filter hook output priority 0; };
    add rule ip test out ${match} drop'`);

/** The IP stack of this host lets no more data out, so that what crosses has bypassed it. */
const blockData = (host: Host) => dropOutput(host, 'ip protocol 115 @th,0,32 != 0');

/** End 1 uses AF_XDP. */
async function startXdp(hosts: Host[], peer = {}, rest = {}) {
  const settings = (end: number) => ({
    port: noLmi,
    pseudowire: { sequencing: true },
    ...(end === 1 && { peer: { xdp: true, ...peer }, ...rest }),
  });
  const pair = await startPair(settings, hosts);
  pair.left.polling = pair.right.polling = false;
  await pair.up();
  return { ...pair, settings, small: () => expectToCross(pair.left, pair.right, undefined, [1, 62, 1400]) };
}

describeWith([...namespaces, afXdp, tshark, tool('nft', 'nftables')], 'sending by AF_XDP', () => {
  test('tshark finds the headers right, long frames keep their place, and a reload turns it off', async () => {
    const hosts = await Lab.forTest().pair();
    const { a, b, left, right, pe1, small, settings } = await startXdp(hosts, { dscp: 46, ttl: 9 });
    await active(pe1);
    await pe1.program.printed(/past the host's firewall/);
    // 1,462 octets after the address just fill 1,500.
    await expectToCross(left, right, undefined, [1, 1462, 8190, 62, 1463, 100]);

    blockData(a);
    const stopRecording = await record(b, 'wan');
    await expectToCross(left, right, undefined, [1, 62, 1462]);
    const fields = ['eth.src', 'ip.src', 'ip.dst', 'ip.ttl', 'ip.flags', 'ip.checksum.status', 'ip.len', 'ip.id'];
    const seen = await readFields(await stopRecording(), '!icmp && ip.dsfield.dscp == 46', fields, [
      '-oip.check_checksum:TRUE',
      '--disable-protocol=l2tp',
    ]);
    const [{ address }] = JSON.parse(a.sh('ip -j link show wan'));
    expect(seen.map((each) => each.slice(0, -1))).toEqual(
      ['39', '100', '1500'].map((length) => [address, '192.0.2.1', '192.0.2.2', '9', '0x00', '1', length]),
    );
    expect(new Set(seen.map((each) => each.at(-1))).size).toBe(3);

    expect((await pe1.reload(usualConfig(1, { port: noLmi, pseudowire: { sequencing: true } }))).code).toBe(0);
    left.send(frame(102, 'blocked'));
    await until(async () => (await pe1.api('/v1/pseudowires/pvc')).counters.dropped['send-error'], 'the firewall');
    a.sh('nft flush ruleset');
    await small();
    expect(await state(pe1)).toBeUndefined();

    // The queue has been given back, or it could not be taken again.
    expect((await pe1.reload(usualConfig(1, settings(1)))).code).toBe(0);
    await active(pe1);
  });

  test('it follows an interface that is made anew, and a route that moves to a router', async () => {
    const lab = Lab.forTest();
    const [a, b] = await lab.pair();
    const { left, pe1, small } = await startXdp([a, b]);
    await active(pe1);
    blockData(a);
    await small();

    a.sh('ip link delete wan');
    await refused(pe1, /No route/);
    lab.link([a, 'wan', '192.0.2.1/24'], [b, 'wan', '192.0.2.2/24']);
    await active(pe1);
    await pe1.reaches('pseudowires', 'pvc', 'up');
    await small();

    lab.link([a, 'other', '198.51.100.1/24'], [b, 'other', '198.51.100.2/24']);
    b.sh('for each in all other; do echo 0 > /proc/sys/net/ipv4/conf/$each/rp_filter; done');
    a.sh('ip route add default via 198.51.100.2 table 7; ip rule add from 192.0.2.1 to 192.0.2.2 table 7');
    const sent = () => JSON.parse(a.sh('ip -j -s link show other'))[0].stats64.tx.bytes;
    await until(() => (left.send(frame(102, payload(1400))), sent() > 5000), 'frames on the other interface');
    await sleep(200);
    await small();
  });

  test('an interface that goes down for a moment is used by the stack at once, and by AF_XDP later', async () => {
    const { a, left, right, pe1, small } = await startXdp(await Lab.forTest().pair());
    await active(pe1);
    a.sh('ip link set wan down');
    left.send(frame(102, 'lost'));
    await until(async () => (await pe1.api('/v1/pseudowires/pvc')).counters.sentFrames > 0, 'the lost frame');
    a.sh('ip link set wan up');
    await pe1.reaches('pseudowires', 'pvc', 'up');
    await small();

    blockData(a);
    right.frames = [];
    await until(() => (left.send(frame(102, 'bypass')), right.frames.length > 0), 'AF_XDP');
  });

  test('each worker needs a queue, and without them frames cross all the same', async () => {
    const lab = Lab.forTest();
    const [a, b] = [await lab.host('a'), await lab.host('b')];
    const join = (queues: number) => {
      const many = `numtxqueues ${queues} numrxqueues 2`;
      a.sh(`ip link add wan ${many} type veth peer name wan numtxqueues 2 numrxqueues 2 netns ${b.pid}`);
      [a, b].forEach((host, index) => host.sh(`ip addr add 192.0.2.${index + 1}/24 dev wan; ip link set wan up`));
    };
    join(1);
    const { pe1, small, up } = await startXdp([a, b], {}, { node: { workers: 2 } });
    await refused(pe1, /queue 1 of wan: it does not transmit/);
    await small();
    expect((await pe1.cli('doctor')).stdout).toMatch(/not AF_XDP. Cannot use queue 1 of wan/);

    a.sh('ip link delete wan');
    join(2);
    await active(pe1);
    await up();
    blockData(a);
    await small();
  });

  test('it learns that the next hop has another MAC address, with no control message to help', async () => {
    const [a, b] = await Lab.forTest().pair();
    a.sh(`cd /proc/sys/net/ipv4/neigh/wan; echo 500 > base_reachable_time_ms; echo 100 > retrans_time_ms
      echo 0 > delay_first_probe_time`);
    const { left, right, pe1 } = await startPair(
      (end) => ({
        port: noLmi,
        peer: { xdp: end === 1 },
        pseudowire: { id: undefined, static: { 'local-session': end, 'remote-session': 3 - end } },
      }),
      [a, b],
    );
    left.polling = right.polling = false;
    await active(pe1);
    blockData(a);
    b.sh('ip link set wan address 02:00:00:00:00:99; ip neighbour flush all');
    dropOutput(b, 'oif != lo');
    await until(() => (left.send(frame(102, 'moved')), right.frames.length > 0), 'the new address', 60_000);
  });

  test.each([
    ['10.0.0.2', /leaves by tunnel, which is not Ethernet/],
    ['192.0.2.9', /192.0.2.9, has not answered ARP/],
    ['203.0.113.1', /has an IPv6 gateway/],
    ['192.0.2.7', /Cannot send to UDP port 9 of 192.0.2.7/],
    ['127.0.0.2', /No route to 127.0.0.2 leaves this host/],
  ])('toward %s it says why not', async (address, why) => {
    const [a] = await Lab.forTest().pair();
    a.sh(`ip tuntap add tunnel mode tun; ip addr add 10.0.0.1/24 dev tunnel; ip link set tunnel up
      ip route add default via 192.0.2.2; ip route add 203.0.113.1 via inet6 2001:db8::2`);
    dropOutput(a, 'ip daddr 192.0.2.7 udp dport 9');
    const daemon = await Daemon.start(a, usualConfig(1, { peer: { address, xdp: true } }));
    expect(await state(daemon)).toEqual({ active: false, detail: expect.stringMatching(why) });
  });
});
