/** A multipoint `tun` port with a real interface and the kernel's routes. Scripted spokes share one UDP serial line. */
import { expect, test } from 'vitest';
import { decodeAddress, encodeAddress } from '../../src/frame-relay/address.js';
import { addressBytes } from '../../src/wire/address.js';
import { Daemon } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool, tunDevice } from '../support/needs.js';

const inverseArp = hex('0300 80 000000 0806 000f 0800');

/** The spoke on DLCI 102 has 10.0.0.102, and the one on DLCI 1000 has 10.0.3.232. */
const spokeAddress = (dlci: number) => `10.0.${dlci >> 8}.${dlci & 255}`;

async function startHub({ first = 102, last = 104, headerLength = 2 as 2 | 4, tun = {} } = {}) {
  const host = await Lab.forTest().host('a');
  const line = await host.udp('127.0.0.1', 5001);
  const send = (dlci: number, ...parts: Buffer[]) =>
    line.send(Buffer.concat([encodeAddress(dlci, headerLength), ...parts]), 5000, '127.0.0.1');
  const announce = (dlci: number, address: string, operation = 9) =>
    send(dlci, inverseArp, Buffer.of(2, 4, 0, operation, 0, 0), addressBytes(address), Buffer.alloc(6));
  /** The DLCIs on which each packet has arrived, by the text that it ends with. */
  const arrivals = new Map<string, number[]>();
  const replies: Buffer[] = [];
  line.on('message', (bytes) => {
    const { dlci } = decodeAddress(bytes)!;
    const payload = bytes.subarray(headerLength);
    const [, text] = /<([\w .:]+)>$/.exec(payload.toString('latin1')) ?? [];
    if (text) arrivals.set(text, [...(arrivals.get(text) ?? []), dlci]);
    else if (!payload.subarray(0, inverseArp.length).equals(inverseArp)) return;
    else if (payload[inverseArp.length + 3] === 8) announce(dlci, spokeAddress(dlci));
    else replies.push(payload);
  });

  const common = { 'header-length': headerLength };
  const config = (settings: object) => ({
    ports: {
      hub: { tun: { interface: 'fr0', addresses: ['10.0.0.1/16'], multipoint: true, ...settings }, ...common },
      line: { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' }, lmi: { type: 'none' }, ...common },
    },
    pseudowires: Object.fromEntries(
      Array.from({ length: last - first + 1 }, (_, index) => first + index).map((dlci) => [
        `spoke${dlci}`,
        { port: 'line', dlci, to: { port: 'hub', dlci } },
      ]),
    ),
  });
  const daemon = await Daemon.start(host, config(tun));
  const [ipv4, ipv6] = [await host.udp('0.0.0.0', 4000), await host.udp('::', 4001)];
  ipv4.setBroadcast(true);
  const sendTo = (address: string, text: string) =>
    (address.includes(':') ? ipv6 : ipv4).send(`<${text}>`, 9, address, () => {});
  const shown = async () => (await daemon.api('/v1/ports/hub')).multipoint;
  let probes = 0;
  return {
    ...{ host, daemon, config, send, announce, arrivals, replies, sendTo, shown },
    allMapped: () =>
      until(
        async () => (await shown()).map.filter((each: any) => each.source !== 'static').length > last - first,
        'the map',
      ),
    /** Waits until a packet from the host to `address` goes out on exactly these DLCIs. */
    reaches(address: string, ...dlcis: number[]) {
      const texts: string[] = [];
      return until(() => {
        if (texts.some((text) => arrivals.get(text)?.toSorted().join() === dlcis.join())) return true;
        texts.push(`probe ${probes++}`);
        sendTo(address, texts.at(-1)!);
      }, `${address} to be on DLCI ${dlcis}`);
    },
  };
}

describeWith([...namespaces, tunDevice], 'a multipoint tun port', () => {
  test("sends each packet to the spoke that the kernel's route names", async () => {
    const tun = { addresses: ['10.0.0.1/16', '2001:db8::1/64'], map: { 'fe80::3': 103, '2001:db8::4': 104 } };
    const { host, reaches, allMapped, shown } = await startHub({ tun });
    await allMapped();
    host.sh(`set -e
      ip link add side type veth peer name other && ip link set side up && ip link set other up
      ip route add 172.16.0.0/12 via 10.0.0.102
      ip route add 172.17.0.0/16 via 10.0.0.104 metric 20
      ip route add 172.17.0.0/16 via 10.0.0.103 metric 10
      ip route add 172.18.0.0/16 nexthop via 10.0.0.99 nexthop via 10.0.0.104
      ip route add 172.19.0.0/16 via inet6 fe80::3 dev fr0
      ip route add 172.20.0.0/16 via 10.0.0.104 table 7
      ip route add 192.168.0.0/16 via 10.0.0.104 table 7 && ip rule add to 192.168.0.0/16 lookup 7
      ip route add 192.0.2.0/24 dev side
      ip route add 2001:db8:3::/48 via fe80::3 dev fr0
      ip route add 2001:db8:4::/48 nexthop via 2001:db8::99 nexthop via 2001:db8::4
      ip route add 224.0.0.0/4 dev fr0
      echo 0 > /proc/sys/net/ipv4/nexthop_compat_mode
      ip nexthop add id 1 via 10.0.0.103 dev fr0 && ip nexthop add id 2 group 1
      ip route add 172.21.0.0/16 nhid 1 && ip route add 172.22.0.0/16 nhid 2`);
    const expected = {
      102: ['10.0.0.102', '172.16.0.1', '172.20.0.1'],
      103: ['172.17.0.1', '172.19.0.1', '172.21.0.1', '172.22.0.1', '2001:db8:3::1'],
      104: ['172.18.0.1', '192.168.0.1', '2001:db8::4', '2001:db8:4::1'],
    };
    await Promise.all([
      ...Object.entries(expected).flatMap(([dlci, all]) => all.map((address) => reaches(address, Number(dlci)))),
      ...['10.0.255.255', '224.0.0.5'].map((group) => reaches(group, 102, 103, 104)),
    ]);
    expect((await shown()).unmappedGateways.map(({ address }: any) => address).sort()).toEqual([
      '10.0.0.99',
      '2001:db8::99',
    ]);

    host.sh('ip route del 172.17.0.0/16 via 10.0.0.103 && ip nexthop replace id 1 via 10.0.0.104 dev fr0');
    await Promise.all([reaches('172.17.0.1', 104), reaches('172.22.0.1', 104)]);
  });

  test('forwards between spokes, refuses a false claim, and takes a new map by reload', async () => {
    const { host, daemon, config, send, announce, arrivals, reaches, allMapped, shown } = await startHub();
    await allMapped();
    host.sh('echo 1 > /proc/sys/net/ipv4/ip_forward');
    // From 10.0.0.102 to 10.0.0.103, with protocol 253.
    send(102, hex('03cc 4500001c 00000000 40fd6519 0a000066 0a000067'), Buffer.from('<across>'));
    await until(() => arrivals.get('across')?.includes(103), 'the packet at the other spoke');

    announce(103, '10.0.0.102', 8);
    await daemon.program.printed(/DLCI 103 claims 10.0.0.102, which belongs to DLCI 102/);
    await reaches('10.0.0.102', 102);
    expect((await daemon.metrics()).get('framewire_hub_refused_addresses_total{port="hub"}')).toBe(1);
    expect((await daemon.cli('show', 'port', 'hub')).stdout).toMatch(/10\.0\.0\.102 +102 +inverse-arp +yes/);

    await daemon.write(config({ map: { '10.0.0.102': 104 } })).api('/v1/reload', 'POST');
    await reaches('10.0.0.102', 104);
    const { conflicts } = await until(
      async () => ((await shown()).conflicts.length > 0 ? shown() : undefined),
      'a conflict',
    );
    expect(conflicts).toMatchObject([{ dlci: 102, reason: 'address-in-use', holder: 104 }]);
  });

  test('holds 1,000 spokes with a route each, and loses no packet in a restart', async () => {
    const { host, daemon, arrivals, sendTo, reaches, allMapped, shown } = await startHub({
      first: 16,
      last: 1015,
      headerLength: 4,
    });
    const dlcis = Array.from({ length: 1000 }, (_, index) => 16 + index);
    const behind = (dlci: number) => `172.${16 + (dlci >> 8)}.${dlci & 255}.0`;
    const commands = dlcis.map((dlci) => `route add ${behind(dlci)}/24 via ${spokeAddress(dlci)}\n`);
    host.sh(`ip -batch ${host.lab.write('routes', commands.join(''))}`);
    await allMapped();
    await until(async () => (await shown()).routes > 1000, 'the routes');
    await reaches(behind(1015), 1015);

    // Only a few packets are under way at a time, so that no queue overflows on a busy machine.
    const expected = new Map<string, number[]>();
    const sender = setInterval(() => {
      for (let count = 0; count < 10 && expected.size - received().length < 50; count++) {
        const [dlci, text] = [dlcis[expected.size % 1000], `packet ${expected.size}`];
        expected.set(text, [dlci]);
        sendTo(behind(dlci), text);
      }
    }, 10);
    host.lab.defer(() => clearInterval(sender));
    const received = () => [...arrivals].filter(([text]) => expected.has(text));
    expect(await daemon.cli('restart')).toMatchObject({ code: 0 });
    const enough = Math.max(1000, expected.size + 100);
    await until(() => expected.size >= enough, 'a packet for every spoke');
    clearInterval(sender);
    await until(() => received().length === expected.size, 'every packet');
    expect(new Map(received())).toEqual(expected);
  });
});

describeWith([...namespaces, tunDevice, tool('ping', 'iputils-ping')], 'a spoke that has moved to Ethernet', () => {
  test('is mapped by mediation, and is reached with no static entry', async () => {
    const lab = Lab.forTest();
    const [host, spoke] = [await lab.host('a'), await lab.host('b')];
    lab.link([host, 'lan'], [spoke, 'eth0', '10.0.0.2/24']);
    const daemon = await Daemon.start(host, {
      ports: {
        hub: { tun: { interface: 'fr0', addresses: ['10.0.0.1/24'], multipoint: true } },
        lan: { ethernet: { interface: 'lan' } },
      },
      pseudowires: { moved: { port: 'hub', dlci: 102, to: { port: 'lan' }, interworking: 'ip' } },
    });
    // The host's own stack also hears the Ethernet port, and must not answer there for the hub's address.
    host.sh('ip link set lan arp off');
    await until(async () => (await spoke.run(['ping', '-c1', '-W1', '10.0.0.1'])).code === 0, 'a ping from the spoke');
    const { map, requestsSent } = (await daemon.api('/v1/ports/hub')).multipoint;
    expect([map, requestsSent]).toEqual([
      expect.arrayContaining([{ address: '10.0.0.2', dlci: 102, source: 'mediation', active: true }]),
      0,
    ]);
  });
});

describeWith([...namespaces, tunDevice], 'a tun port with one PVC', () => {
  test('answers Inverse ARP with an address that was added by hand, also one with a peer', async () => {
    const { host, announce, replies } = await startHub({ last: 102, tun: { multipoint: false, addresses: [] } });
    host.sh('ip address add 10.2.0.1/30 dev fr0 && ip address add 10.3.0.1 peer 10.4.0.2 dev fr0');
    for (const [asker, ours] of [
      ['10.2.0.2', '10.2.0.1'],
      ['10.4.0.2', '10.3.0.1'],
    ]) {
      await until(
        () => (announce(102, asker, 8), replies.some((each) => each.includes(addressBytes(ours)))),
        `the reply from ${ours}`,
      );
    }
    expect(replies.at(-1)!.subarray(-4)).toEqual(addressBytes('10.4.0.2'));
  });
});
