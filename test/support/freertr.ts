/** Runs freeRtr on a host of the lab, with its Ethernet ports joined to TAP devices or to another freeRtr. */
import { type Host, until } from './lab.js';
import { type Need, tool } from './needs.js';
import { qemuBetween } from './qemu.js';

const classPath = process.env.FREERTR_CLASSPATH;

export const freertrNeeds: Need[] = [
  { met: !!classPath, remedy: 'build freeRtr and set FREERTR_CLASSPATH to its classes', optional: true },
  { ...tool('java', 'default-jre-headless'), optional: true },
  tool('qemu-system-x86_64', 'qemu-system-x86'),
];

/** An Ethernet port of freeRtr is a UDP socket on the host's loopback interface, with one frame in each datagram. */
export interface Cable {
  local: number;
  remote: number;
}

let lastUdpPort = 20_000;

/** The two ends of a cable between two routers on one host. */
export function cable(): [Cable, Cable] {
  const [one, other] = [++lastUdpPort, ++lastUdpPort];
  return [
    { local: one, remote: other },
    { local: other, remote: one },
  ];
}

/** Creates a TAP device on the host, and returns the far end of its cable. The device may then join a bridge. */
export function cableToTap(host: Host, device: string, ...addresses: string[]): Cable {
  const [near, far] = cable();
  host.sh(`ip tuntap add ${device} mode tap; ip link set ${device} mtu 2000 up`);
  for (const address of addresses) host.sh(`ip addr add ${address} dev ${device}`);
  host.start(
    qemuBetween(
      `tap,ifname=${device},script=no,downscript=no`,
      `socket,udp=127.0.0.1:${near.remote},localaddr=127.0.0.1:${near.local}`,
    ),
  );
  return far;
}

/** The cables become `ethernet1`, `ethernet2` and so on. `config` is the rest of the router's configuration. */
export function startFreertr(host: Host, hostname: string, cables: Cable[], config: string) {
  const ports = cables.map(
    ({ local, remote }, index) =>
      `int eth${index + 1} eth 0200.0000.${local.toString(16)} 127.0.0.1 ${local} 127.0.0.1 ${remote}\n`,
  );
  const hardware = host.lab.write(`${hostname}-hardware.txt`, ports.join(''));
  const software = host.lab.write(
    `${hostname}-software.txt`,
    `hostname ${hostname}\nno client upgrade-server\n${config}`,
  );
  // These options make Java start with less processor time.
  const java = ['java', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-cp', classPath!];
  return host.start([...java, 'org.freertr.router', 'routers', hardware, software], { cwd: host.lab.folder });
}

/**
 * Plays a PPP router on the gateway's UDP port 5000, until freeRtr has acknowledged its Configure-Request. That shows
 * that both ends agree on the frame's first octets, in both directions.
 */
export async function expectLcpAnswer(host: Host): Promise<void> {
  const socket = await host.udp('127.0.0.1', 5001);
  let acknowledged = false;
  socket.on('message', (frame: Buffer) => (acknowledged ||= frame.toString('hex').startsWith('ff03c021022a')));
  const request = Buffer.from('ff03c021012a000a050612345678', 'hex');
  await until(() => (socket.send(request, 5000, '127.0.0.1'), acknowledged), "freeRtr's Configure-Ack", 60_000);
}
