/** The fast path between real daemons: what an operator sees of it, and how it follows the host. */
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readCapture } from '../../src/wire/pcap.js';
import { allUp, busyConfig, noHarm, Traffic } from '../support/busy-pair.js';
import { Daemon, framewire, usualConfig } from '../support/daemon.js';
import { fastPath, forwardedBy, inKernelAlone } from '../support/fast-path.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { ethernet, hostBehind, Station } from '../support/lan.js';
import { describeWith, tool } from '../support/needs.js';
import { expectToCross, noLmi, payload, sendRaw, startPair } from '../support/pair.js';
import { frame, Router } from '../support/router.js';

const switched = (config: any, on = true) => ({ ...config, node: { ...config.node, 'fast-path': on } });
const node = { 'fast-path': true };

const findings = async (daemon: Daemon) =>
  (await daemon.api('/v1/diagnosis?ping=false')).findings
    .filter(({ check }: any) => check === 'fast-path')
    .map(({ result, detail }: any) => `${result}: ${detail}`);

/** How many BPF links, programs and maps the daemon holds. */
function bpfObjectsOf({ program }: Daemon) {
  const folder = `/proc/${program.child.pid}/fdinfo`;
  const isBpf = (name: string) => {
    try {
      return /^(link|prog|map)_id:/m.test(readFileSync(`${folder}/${name}`, 'utf8'));
    } catch {
      // The descriptor has been closed since the folder was listed.
      return false;
    }
  };
  return readdirSync(folder).filter(isBpf).length;
}

/** Attaches a tcx program that accepts every packet, which ends the chain, to an interface until the test ends. */
async function acceptAllByTcx(host: Host, device: string) {
  const script = `
import ctypes, socket, struct, sys
bpf = ctypes.CDLL("libbpf.so.1")
return_zero = struct.pack("=BBhiBBhi", 0xb7, 0, 0, 0, 0x95, 0, 0, 0)
sched_cls, tcx_ingress = 3, 46
program = bpf.bpf_prog_load(sched_cls, b"other", b"MIT", return_zero, ctypes.c_size_t(2), None)
assert bpf.bpf_link_create(program, socket.if_nametoindex(sys.argv[1]), tcx_ingress, None) >= 0
print("attached", flush=True)
sys.stdin.read()`;
  await host.start(['python3', '-c', script, device]).printed(/attached/);
}

describeWith([...namespaces, fastPath, tool('tc', 'iproute2')], 'the fast path', () => {
  test('counts, drops, captures and reloads as the engine does, and says what it forwards', async () => {
    const pseudowire = { static: { 'local-session': 1, 'remote-session': 1 }, id: undefined };
    const usual = { port: { 'max-frame': 2000 }, pseudowire };
    const { lab, a, b, left, right, pe1, crossesInKernel } = await startPair(() => ({ node, ...usual }));
    const counters = async () => (await pe1.api('/v1/pseudowires/pvc')).counters;
    await crossesInKernel();
    const traffic = { sentFrames: 2, sentBytes: 1067, receivedFrames: 2, receivedBytes: 1067 };
    for (const path of ['pseudowires/pvc', 'peers/far'])
      expect((await pe1.api(`/v1/${path}`)).counters).toMatchObject(traffic);

    left.send(frame(555, payload(100)));
    left.send(frame(102, payload(2100)));
    b.sh('ip address add 192.0.2.66/24 dev wan');
    await sendRaw(b, '192.0.2.1', [Buffer.concat([Buffer.of(0, 0, 0, 1), frame(201, payload(100))])], '192.0.2.66');
    const drops = async () => ({
      ...(await pe1.api('/v1/ports/serial0')).counters.dropped,
      ...(await counters()).dropped,
    });
    await expect.poll(drops, { timeout: 30_000 }).toEqual({ 'unknown-dlci': 1, 'too-large': 1, 'wrong-source': 1 });

    const capture = a.start(pe1.command('capture', 'pvc', '-w', lab.path('pvc.pcapng')));
    await capture.printed(/Capturing/);
    await forwardedBy(pe1, 'pvc', /capture/);
    await expectToCross(left, right, undefined, [100]);
    await until(() => [...readCapture(readFileSync(lab.path('pvc.pcapng')))!].length === 1, 'the captured frame');
    await capture.stop();
    await crossesInKernel();

    const config = usualConfig(1, usual);
    config.pseudowires.policed = { port: 'serial0', dlci: 103, peer: 'far', police: { cir: '1M' } };
    config.pseudowires.policed.static = { 'local-session': 2, 'remote-session': 2 };
    expect((await pe1.reload(config)).code).toBe(0);
    expect([bpfObjectsOf(pe1), await findings(pe1)]).toEqual([0, []]);
    await expectToCross(left, right, undefined, [100]);
    await pe1.reload(switched(config));
    await crossesInKernel();
    expect(bpfObjectsOf(pe1)).toBeGreaterThan(0);
    expect(await counters()).toMatchObject({ sentFrames: 8, receivedFrames: 6 });

    expect(await findings(pe1)).toEqual([
      'ok: The kernel forwards 1 of the 2 pseudowires that are up.',
      'warning: The engine forwards policed. The pseudowire uses police.',
    ]);
    expect((await pe1.cli('show', 'policed')).stdout).toMatch(
      /forwarding: +in the engine\n +The pseudowire uses police/,
    );
    expect([...(await pe1.metrics())].filter(([name]) => name.includes('fast_path'))).toEqual([
      ['framewire_fast_path_up', 1],
      ['framewire_fast_path_pseudowires{by="kernel"}', 1],
      ['framewire_fast_path_pseudowires{by="engine"}', 1],
    ]);
  });

  test('follows neighbours, routes and IPsec policies, and leaves other traffic and filters alone', async () => {
    const hosts = await Lab.forTest().pair();
    hosts[1].sh('tc qdisc add dev wan clsact; tc filter add dev wan ingress bpf bytecode "1,6 0 0 0"');
    const filters = hosts[1].sh('tc filter show dev wan ingress');
    const { lab, a, b, left, right, pe1, pe2, crossesInKernel } = await startPair(() => ({ node }), hosts);
    await crossesInKernel();
    const [sender, receiver] = await Promise.all([a.udp('192.0.2.1', 5001), b.udp('192.0.2.2', 5000)]);
    sender.send(frame(201, payload(100)), 5000, '192.0.2.2');
    expect((await once(receiver, 'message'))[0]).toEqual(frame(201, payload(100)));
    expect(b.sh('tc filter show dev wan ingress')).toBe(filters);

    // The program still has the old way for a moment after each change, and frames sent by it are lost.
    const recovers = async () => {
      for (const [from, to, dlci] of [
        [left, right, 102],
        [right, left, 201],
      ] as const) {
        to.frames = [];
        await until(() => (from.send(frame(dlci, payload(100))), to.frames.length > 0), 'a frame by the new way');
      }
      await crossesInKernel();
    };
    b.sh('ip link set wan address 02:00:00:00:00:22');
    a.sh('ip neighbour flush dev wan');
    await recovers();

    lab.link([a, 'detour', '198.51.100.1/24'], [b, 'detour', '198.51.100.2/24']);
    for (const [index, host] of hosts.entries()) {
      host.sh(`ip route add 192.0.2.${2 - index} via 198.51.100.${2 - index} src 192.0.2.${1 + index}`);
      // Nothing crosses the old link any more.
      host.sh('tc qdisc replace dev wan root pfifo limit 0');
    }
    await recovers();

    const selector = 'src 192.0.2.2 dst 192.0.2.1 proto tcp dir in';
    a.sh(`ip xfrm policy add ${selector} action block`);
    await forwardedBy(pe1, 'pvc', /IPsec policy/);
    await expectToCross(left, right, undefined, [100]);
    a.sh(`ip xfrm policy delete ${selector}`);
    await crossesInKernel();

    // A program that was still attached would take this frame before the socket could.
    await Promise.all([pe1, pe2].map(({ program }) => program.stop('SIGKILL')));
    left.polling = false;
    const heard: Buffer[] = [];
    (await a.udp('127.0.0.1', 5000)).on('message', (bytes) => heard.push(bytes));
    left.send(frame(102, payload(100)));
    await until(() => heard.some((bytes) => bytes.equals(frame(102, payload(100)))), 'the frame at the new socket');
  });

  test('serves an Ethernet port that has another tcx program, and one that is made again with its index', async () => {
    const gateways = await Lab.forTest().pair();
    const hosts = [await hostBehind(gateways[0], 'lan'), await hostBehind(gateways[1], 'lan')];
    await acceptAllByTcx(gateways[0], 'lan');
    const daemons = await Promise.all(
      gateways.map((gateway, index) =>
        Daemon.start(gateway, {
          node,
          ports: { lan: { ethernet: { interface: 'lan' } } },
          peers: { far: { address: `192.0.2.${2 - index}` } },
          pseudowires: { wire: { port: 'lan', peer: 'far', id: 1 } },
        }),
      ),
    );
    const far = await Station.on(hosts[1]);
    const crosses = async () => {
      const near = await Station.on(hosts[0]);
      await until(() => (near.send(ethernet(2, 1)), far.heard().length > 0), 'a first frame');
      await inKernelAlone(daemons, 'wire', async () => {
        near.send(ethernet(3, 1));
        await until(() => far.heard().includes(ethernet(3, 1)), 'the frame');
      });
      // This makes the station forget the frames.
      await far.expects(...far.heard());
    };
    await crosses();

    const index = parseInt(gateways[0].sh('ip -o link show lan'));
    await inKernelAlone(daemons, 'wire', async () => {
      gateways[0].sh(`ip link delete lan
        ip link add lan index ${index} up type veth peer name eth0 index 77 netns ${hosts[0].pid}`);
      hosts[0].sh('ip link set eth0 up');
    });
    await crosses();
  });

  test('runs BFD beside the frames, and moves them to the backup when the primary fails', async () => {
    const hosts = await Lab.forTest().segment('a', 'b', 'c');
    // The detection time is long enough for a loaded machine, and for the moments in which the daemons are stopped.
    const bfd = { interval: '300ms', multiplier: 12 };
    const configs = ([1, 2, 2] as const).map((end) => switched(usualConfig(end, { port: noLmi, pseudowire: { bfd } })));
    configs[0].peers.spare = { address: '192.0.2.3' };
    configs[0].pseudowires.pvc.backup = { peer: 'spare', id: 7, revert: 'never' };
    configs[2].node = { ...node, hostname: 'pe3' };
    const [local, primary, backup] = await Promise.all(hosts.map((host) => Router.on(host, { type: 'none' })));
    const [pe1, pe2, pe3] = await Promise.all(hosts.map((host, index) => Daemon.start(host, configs[index])));
    const legsAre = (states: string) =>
      until(
        async () => (await pe1.status()).pseudowires[0].legs.map(({ state }: any) => state).join() === states,
        states,
      );
    const crosses = (daemon: Daemon, router: Router) =>
      inKernelAlone([pe1, daemon], 'pvc', async () => {
        await expectToCross(local, router, [102, 201], [100]);
        await expectToCross(router, local, [201, 102], [100]);
      });
    await legsAre('active,standby');
    await allUp(pe1);
    await crosses(pe2, primary);
    await pe2.program.stop('SIGKILL');
    await legsAre('down,active');
    await crosses(pe3, backup);
    expect((await pe1.api('/v1/pseudowires/pvc')).counters).toMatchObject({ sentFrames: 2, receivedFrames: 2 });
  });

  test('loses and repeats no frame in a restart, and keeps the counts', async () => {
    const hosts = await Lab.forTest().pair();
    const traffic = new Traffic(hosts, 20);
    const [near, far] = await Promise.all([
      Daemon.start(hosts[0], switched(busyConfig(1, 20))),
      Daemon.start(hosts[1], busyConfig(2, 20)),
    ]);
    for (const daemon of [near, far]) await allUp(daemon);
    await forwardedBy(near, 'pvc0.16', 'kernel');
    await traffic.start();
    await traffic.flows();
    expect((await near.cli('restart')).code).toBe(0);
    await forwardedBy(near, 'pvc0.16', 'kernel');
    for (let round = 0; round < 3; round++) await traffic.flows();
    const { harm, sent } = await traffic.stop();
    // A frame may overtake one in the engine when its direction returns to the kernel; see docs/fast-path.md.
    expect(harm).toEqual(Array(2).fill({ ...noHarm, reordered: expect.any(Number) }));
    expect((await near.api('/v1/peers/far')).counters).toMatchObject({ sentFrames: sent[0], receivedFrames: sent[1] });
  });
});

describeWith(namespaces, 'a fast path that the host refuses', () => {
  test('leaves the frames to the engine, and the log and doctor say why', async () => {
    const [a, b] = await Lab.forTest().pair();
    const unprivileged = ['setpriv', '--bounding-set=-all,+net_raw', '--inh-caps=-all'];
    const why = /CAP_BPF|libbpf/;
    const pe1 = new Daemon(a).write(switched(usualConfig(1)));
    const alone = await a.run([...unprivileged, ...framewire, 'doctor', '--json', '--config', pe1.file]);
    expect(JSON.parse(alone.stdout).findings.at(-1)).toMatchObject({
      check: 'fast-path',
      result: 'warning',
      detail: expect.stringMatching(why),
    });

    const [left, right, pe2] = await Promise.all([
      Router.on(a),
      Router.on(b),
      Daemon.start(b, usualConfig(2)),
      pe1.start(unprivileged),
    ]);
    for (const daemon of [pe1, pe2]) await daemon.reaches('pseudowires', 'pvc', 'up');
    await expectToCross(left, right);
    await forwardedBy(pe1, 'pvc', why);
    expect(await findings(pe1)).toEqual([expect.stringMatching(why)]);
    expect((await pe1.metrics()).get('framewire_fast_path_up')).toBe(0);
    for (const action of ['reload', 'restart']) await pe1.api(`/v1/${action}`, 'POST');
    await pe1.program.printed(/((CAP_BPF|libbpf).*fast path cannot run[^]*){3}/);
  });
});
